"""The MQTT entrance: snapshots and requests in, finished runs out."""
