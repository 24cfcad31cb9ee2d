#!/usr/bin/env bash
# Make an authority, one certificate for all members of a cluster, and a profile that uses them.
# Usage: certificates.sh FOLDER
set -euo pipefail
umask 077
mkdir "$1"
cd "$1"

key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)
openssl req -x509 "${key[@]}" -days 365 -subj "/CN=distbreak authority" \
    -addext "keyUsage=critical,keyCertSign" -keyout ca-key.pem -out ca.pem 2>/dev/null
openssl req -x509 "${key[@]}" -days 365 -subj "/CN=distbreak member" -CA ca.pem -CAkey ca-key.pem \
    -addext "basicConstraints=CA:FALSE" -keyout key.pem -out cert.pem 2>/dev/null
rm ca-key.pem # nobody can sign another member

cat >profile.toml <<TOML
[cluster]
scheduler_file = "scheduler.json"
tls_ca = "ca.pem"
tls_cert = "cert.pem"
tls_key = "key.pem"
TOML
