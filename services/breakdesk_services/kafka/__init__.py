"""Kafka: clients, topics and the values in them."""
