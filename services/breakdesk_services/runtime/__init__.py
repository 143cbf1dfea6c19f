"""What the services share: settings, topics, payloads, and the clients of Kafka and MQ."""
