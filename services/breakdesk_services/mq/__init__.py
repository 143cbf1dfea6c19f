"""One small interface to message queues, with AMQP 1.0 and IBM MQ behind it."""
