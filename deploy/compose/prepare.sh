#!/bin/sh
# Makes the passwords and certificates that compose.yaml needs, in secrets/. Keeps any that exist.
#
#   ./prepare.sh HOST    HOST is the name or IP address by which stations reach this computer
set -eu

host=${1:?usage: $0 HOST, the name or IP address by which stations reach this computer}
case $host in
    *[!A-Za-z0-9.:-]*) echo "$host: not a host name or an IP address" >&2; exit 2 ;;
    *:*) alt_name=IP:$host ;;
    *[!0-9.]*) alt_name=DNS:$host ;;
    *) alt_name=IP:$host ;;
esac

cd "$(dirname "$0")"
umask 077
mkdir -p secrets
chmod 700 secrets
cd secrets

for name in mqtt_hub_password influxdb_password influxdb_token grafana_password; do
    [ -s $name ] || openssl rand -hex 24 > $name
done
[ -s mqtt_users ] || echo "hub:$(cat mqtt_hub_password)" > mqtt_users

certificate() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -noenc -days 3650 "$@"
}
[ -s ca_pem ] || certificate -keyout ca_key -out ca_pem -subj "/CN=Wayside Monitor CA" \
    -addext "keyUsage=critical,keyCertSign"
[ -s broker_pem ] || certificate -keyout broker_key -out broker_pem -subj "/CN=mosquitto" \
    -CA ca_pem -CAkey ca_key -addext "basicConstraints=critical,CA:FALSE" \
    -addext "subjectAltName=DNS:mosquitto,$alt_name"

# Each container reads its secrets as a user of its own. The folder keeps everyone else out.
chmod 644 ca_pem broker_pem mqtt_hub_password influxdb_password influxdb_token grafana_password
echo "Ready. Give each station secrets/ca_pem, and a line SITE:PASSWORD in secrets/mqtt_users."
