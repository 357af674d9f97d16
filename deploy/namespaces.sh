#!/usr/bin/env bash
# Hosts for the tests and benchmarks that source this file: network namespaces on one switch, whose links are
# shaped by tools that are not dsgs. It needs root, iproute2, vde-switch and vde-wirefilter.
# Host N has the address 10.77.0.N. The hosts and all their processes end with the script.

# require PROGRAM PACKAGE: ends the script if the program is missing. PACKAGE is Debian's.
require() {
  if ! command -v "$1" >/dev/null; then
    echo "$1 is missing: install the package $2" >&2
    exit 1
  fi
}
require ip iproute2
require tc iproute2
require vde_switch vde-switch
require wirefilter vde-wirefilter

work=$(mktemp -d)
switch=dsgs$$switch
namespaces=()

# on N COMMAND...: runs a command on host N.
on() { ip netns exec "dsgs$$host$1" "${@:2}"; }

remove_hosts() {
  local namespace
  for namespace in "${namespaces[@]}"; do
    ip netns pids "$namespace" | xargs -r kill -KILL 2>/dev/null || true
    ip netns delete "$namespace"
  done
  namespaces=()
}
trap 'remove_hosts; rm -rf "$work"' EXIT

# add_host N DELAY RATE: its link delays each direction by DELAY ms, and carries RATE, such as 100mbit or none.
add_host() {
  local number=$1 delay=$2 rate=$3 host=dsgs$$host$1
  if ((${#namespaces[@]} == 0)); then
    ip netns add "$switch"
    namespaces+=("$switch")
    ip -n "$switch" link add centre up type bridge
  fi
  ip netns add "$host"
  namespaces+=("$host")
  ip -n "$switch" link add "port$number" up master centre type veth peer name eth0 netns "$host"
  ip -n "$host" address add "10.77.0.$number/24" dev eth0
  ip -n "$host" link set eth0 up
  ip -n "$host" link set lo up
  if ((delay > 0)); then delay_port "$number" "$delay"; fi
  if [[ $rate != none ]]; then
    tc -n "$host" qdisc add dev eth0 root tbf rate "$rate" burst 16kb latency 200ms
    tc -n "$switch" qdisc add dev "port$number" root tbf rate "$rate" burst 16kb latency 200ms
  fi
}

# Leads a port to the switch through wirefilter, which needs no netem in the kernel.
delay_port() {
  local number=$1 delay=$2 socket
  socket=$(mktemp -u "$work/wire-XXXXXX")
  ip -n "$switch" link add "bridge$number" up type bridge
  ip -n "$switch" tuntap add "near$number" mode tap
  ip -n "$switch" tuntap add "far$number" mode tap
  ip -n "$switch" link set "port$number" master "bridge$number"
  ip -n "$switch" link set "near$number" up master "bridge$number"
  ip -n "$switch" link set "far$number" up master centre
  ip netns exec "$switch" vde_switch --daemon --hub --tap "near$number" --sock "$socket" </dev/null >/dev/null 2>&1
  ip netns exec "$switch" setsid -f sh -c "sleep infinity | wirefilter -v $socket:tap://far$number -d $delay" \
    </dev/null >/dev/null 2>&1
}
