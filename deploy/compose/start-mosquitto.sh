#!/bin/sh
# Runs in the broker's container: lays out the files that wayside.conf names, and starts it.
set -eu
umask 077

mkdir -p /etc/mosquitto/certs
cp /run/secrets/broker_pem /etc/mosquitto/certs/broker.pem
cp /run/secrets/broker_key /etc/mosquitto/certs/broker.key
cp /wayside/wayside.acl /etc/mosquitto/wayside.acl
rm -f /etc/mosquitto/wayside.passwords
cp /run/secrets/mqtt_users /etc/mosquitto/wayside.passwords
mosquitto_passwd -U /etc/mosquitto/wayside.passwords
chown -R mosquitto:mosquitto /etc/mosquitto

exec mosquitto -c /wayside/wayside.conf
