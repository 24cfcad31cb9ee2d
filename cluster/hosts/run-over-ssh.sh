#!/usr/bin/env bash
# Run a pipeline on plain hosts: a scheduler here, workers over SSH, and mutual TLS between them.
# Usage: run-over-ssh.sh TLS_FOLDER ADDRESS_OF_THIS_HOST HOST,HOST... PIPELINE [FLAG]...
# All hosts must see this Python environment, TLS_FOLDER and the data under the same paths.
set -euo pipefail
tls=$(realpath "$1") address=$2
IFS=, read -ra hosts <<<"$3"
shift 3

dask=$(command -v dask)
common=(--protocol tls --tls-ca-file "$tls/ca.pem" --tls-cert "$tls/cert.pem"
    --tls-key "$tls/key.pem" --scheduler-file "$tls/scheduler.json"
    --no-dashboard --dashboard-address 127.0.0.1:0)

rm -f "$tls/scheduler.json"
"$dask" scheduler "${common[@]}" --host "$address" --port 0 2>"$tls/scheduler.log" &
scheduler=$!
trap 'kill "$scheduler"; wait' EXIT # the workers leave when their scheduler does

for host in "${hosts[@]}"; do
    worker=("$dask" worker "${common[@]}" --host "$host" --nthreads 1 --death-timeout 60
        --nworkers "${WORKERS_PER_HOST:--1}")
    ssh -n "$host" "${worker[*]@Q}" 2>"$tls/$host.log" &
done

distbreak run "$@" --cluster "$tls/profile.toml"
