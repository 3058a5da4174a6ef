"""MQTT: the client, the embedded broker, and what stations and hubs say to each other."""
