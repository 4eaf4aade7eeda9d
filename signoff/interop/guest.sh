#!/bin/busybox sh
# The guest's init. Each of its two network cards belongs to a router with a host behind it:
#
#     host a -- router a -- eth0 == csid tap == eth1 -- router b -- host b
#
# Router X has the uSID X00, and decapsulates at X06 (IPv6) and X04 (IPv4). Neither knows our uSID, 100, so nothing
# arrives unless our node did its part. Flow N runs between the hosts' addresses 2001:db8:X:N::1, or 10.X.N.1.

/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do insmod "$module"; done

BLOCK=fcbb:bb00
ip() { /iproute2/ip "$@"; }
inside() { ip netns exec "$@"; }

side() { # letter, number, card, the other side's number
    router=router-$1 host=host-$1
    for space in $router $host; do
        ip netns add $space
        inside $space sysctl -qw net.ipv6.conf.default.accept_dad=0
        ip -n $space link set dev lo up
    done
    inside $router sysctl -qw net.ipv6.conf.all.forwarding=1 net.ipv4.ip_forward=1
    ip link set dev $3 netns $router name wire up
    ip -n $router address add 2001:db8::$2/64 dev wire
    ip -n $router address add 10.0.0.$2/24 dev wire
    ip -n $router route add $BLOCK::/32 via 2001:db8::$4
    ip -n $router sr tunsrc set 2001:db8::$2

    # The hosts' MTU leaves room for the headers.
    ip -n $router link add name lan mtu 1400 up type veth peer name lan mtu 1400 netns $host
    ip -n $host link set dev lan up
    ip -n $router address add 2001:db8:$1::2/48 dev lan
    ip -n $router address add 10.$2.0.2/16 dev lan
    for flow in 1 3 5; do ip -n $host address add 2001:db8:$1:$flow::1/48 dev lan; done
    for flow in 2 4; do ip -n $host address add 10.$2.$flow.1/16 dev lan; done
    ip -n $host route add default via 2001:db8:$1::2
    ip -n $host route add default via 10.$2.0.2

    ip -n $router route add $BLOCK:${1}00::/48 encap seg6local action End flavors next-csid lblen 32 nflen 16 dev wire
    ip -n $router route add $BLOCK:${1}06::/48 encap seg6local action End.DT6 table main dev wire
    ip -n $router route add $BLOCK:${1}04::/48 encap seg6local action End.DX4 nh4 0.0.0.0 dev wire
}

steer() { # router, prefix, mode, segments
    ip -n router-$1 route add $2 encap seg6 mode $3 segs $4 dev wire
}

report() { # name, command
    name=$1
    shift
    if "$@" > /log 2>&1; then echo "RESULT $name: pass"; else cat /log; echo "RESULT $name: FAIL"; fi
}

answers() { # host, its address, the peer's address
    inside host-$1 ping -q -c 1 -w 10 -I $2 $3 && # Neighbor discovery may lose the first.
        inside host-$1 ping -q -c 5 -i 0.1 -w 10 -s 1000 -I $2 $3 | grep " 0% packet loss"
}

arrives() { # host, its address, the peer, the peer's address
    rm -f /received
    ip -n host-$1 route replace $4 via $(gateway $1 $2) src $2
    inside host-$3 timeout 60 nc -l -p 5000 -e sh -c "cat > /received" &
    sleep 1
    inside host-$1 timeout 60 nc $4 5000 < /sent
    wait
    cmp /sent /received
}

gateway() { case $2 in *:*) echo 2001:db8:$1::2 ;; *) echo ${2%.*.*}.0.2 ;; esac; }

flow() { # name, host, its address, the peer, the peer's address
    report "$1, ping" answers $2 $3 $5
    report "$1, TCP" arrives $2 $3 $4 $5
}

silent() { inside host-$1 ping -q -c 2 -i 0.1 -w 2 -I $2 $3 | grep "^2 packets transmitted, 0 packets received"; }

side a 1 eth0 2
side b 2 eth1 1
head -c 1048576 /dev/urandom > /sent
echo "KERNEL $(uname -r)"

# Linux encapsulates, we shift, and Linux shifts again and decapsulates.
steer a 2001:db8:b:1::/64 encap.red $BLOCK:100:b00:b06::
steer b 2001:db8:a:1::/64 encap.red $BLOCK:100:a00:a06::
flow "transit, IPv6 without an SRH" a 2001:db8:a:1::1 b 2001:db8:b:1::1

# The same, where our uSID ends its container and we load the next one from the SRH.
steer a 10.2.2.0/24 encap $BLOCK:100::,$BLOCK:b00:b04::
steer b 10.1.2.0/24 encap $BLOCK:100::,$BLOCK:a00:a04::
flow "transit, IPv4 with an SRH" a 10.1.2.1 b 10.2.2.1

# The reverse: we encapsulate, and Linux shifts and decapsulates. On the way back, we decapsulate.
ip -n router-b route add 2001:db8:a:3::/64 via 2001:db8::1
steer a 2001:db8:b:3::/64 encap.red $BLOCK:e00::
flow "headend, IPv6 without an SRH" b 2001:db8:b:3::1 a 2001:db8:a:3::1

ip -n router-b route add 10.1.4.0/24 via 10.0.0.1
steer a 10.2.4.0/24 encap $BLOCK:e00::
flow "headend, IPv4 with an SRH" b 10.2.4.1 a 10.1.4.1

# The control: the first path again, with a uSID that is not ours.
steer a 2001:db8:b:5::/64 encap.red $BLOCK:101:b00:b06::
report "control, no answer through a uSID that nobody has" silent a 2001:db8:a:1::1 2001:db8:b:5::1

echo FINISHED
poweroff -f
