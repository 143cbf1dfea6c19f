"""The bridge: MQ to the `raw` topic, and the `outbound` topic to MQ."""
