#!/bin/sh
# Fly link-cut.toml against a monitor in another network namespace, over a veth pair with CURVE.
# Run it as root, with betawatch's commands on PATH. Arguments go to `betawatch-hil run`.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
bench=betawatch-bench-$$
vehicle=betawatch-vehicle-$$
made=
monitor=

clean_up() {
    if [ -n "$monitor" ]; then kill "$monitor" && wait "$monitor" || true; fi
    for namespace in $made; do ip netns delete "$namespace"; done # the veth pair goes with them
    rm -r "$work"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

for namespace in "$bench" "$vehicle"; do
    ip netns add "$namespace"
    made="$made $namespace"
done
ip -n "$bench" link add umbilical type veth peer name umbilical netns "$vehicle"
ip -n "$bench" address add 192.0.2.1/30 dev umbilical
ip -n "$vehicle" address add 192.0.2.2/30 dev umbilical
ip -n "$bench" link set umbilical up
ip -n "$vehicle" link set umbilical up

betawatch-ground train "$here/../../sims/studies/airframe.toml" -o "$work/airframe.bwp" >&2
betawatch-ground keygen "$work/monitor" >&2
betawatch-ground keygen "$work/bench" >&2

set -- --key "$work/bench.key_secret" --monitor-key "$work/monitor.key" "$@"
addresses="--state tcp://192.0.2.2:7601 --publish tcp://192.0.2.2:7602 --commands tcp://192.0.2.2:7603"

mkfifo "$work/ready"
ip netns exec "$vehicle" betawatch-onboard "$work/airframe.bwp" $addresses \
    --key "$work/monitor.key_secret" --allow "$work/bench.key" >"$work/ready" &
monitor=$!
grep -m 1 ready "$work/ready" >&2

ip netns exec "$bench" betawatch-hil run "$here/link-cut.toml" $addresses "$@"
