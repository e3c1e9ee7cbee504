#!/bin/sh
# Install or upgrade sunwarden on Raspberry Pi OS Bookworm or Trixie, 32- or 64-bit.
# From a checkout it needs a network, and from a bundle (`make bundle`) none.
# Safe to run again: the configuration and the journal stay, and so does the old version if the new
# one fails.
#
#   sudo deploy/install.sh [--web-lan]
#
# --web-lan offers the site's page to the local network, not only to the Pi itself.
set -eu
umask 022

source_dir=$(cd "$(dirname "$0")/.." && pwd)
wheels=$source_dir/wheels
home=/opt/sunwarden
venv=$home/venv
# The new environment is made here. After the swap, the old one is here.
spare=$home/spare
config=/etc/sunwarden/site.toml
units=/etc/systemd/system
unit_names="sunwarden.service sunwarden-web.socket sunwarden-web.service"
web_lan=no
reboot=no

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

for argument in "$@"; do
    case $argument in
    --web-lan) web_lan=yes ;;
    *) fail "unknown option $argument; the only one is --web-lan" ;;
    esac
done
[ "$(id -u)" = 0 ] || fail "run it with sudo"

installed() {
    dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed'
}

install_packages() {
    # numpy is for plugins: release 0.1 always had it, so one may import it without declaring it.
    wanted="python3 python3-venv python3-numpy"
    # PyPI has no 32-bit ARM wheel of msgspec, which may then have to be compiled.
    [ "$(getconf LONG_BIT)" = 64 ] || wanted="$wanted gcc libc6-dev python3-dev"
    missing=
    for package in $wanted; do
        installed "$package" || missing="$missing $package"
    done
    # Only Raspberry Pi OS has these. rpi-lgpio supplies RPi.GPIO, and works on a Pi 5.
    for package in python3-spidev python3-rpi-lgpio; do
        if ! installed "$package" && apt-cache show "$package" >/dev/null 2>&1; then
            missing="$missing $package"
        fi
    done
    if [ -n "$missing" ]; then
        apt-get update -q
        # shellcheck disable=SC2086 # A list of words.
        DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $missing
    fi
}

find_python() {
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed, as in Raspberry Pi OS Bookworm"
    python=$(python3 -c 'import sys; print(*sys.version_info[:2], sep=".")')
}

check_bundle() {
    (cd "$source_dir" && sha256sum --check --quiet SHA256SUMS) ||
        fail "the bundle is damaged: copy and unpack it again"
    ours=$(dpkg --print-architecture)
    [ "$(cat "$wheels/ARCH")" = "$ours" ] ||
        fail "this bundle is for $(cat "$wheels/ARCH"); this system needs: make bundle ARCH=$ours"
    [ -d "$wheels/$python" ] || fail "this bundle has no wheels for Python $python"
}

make_user() {
    getent passwd sunwarden >/dev/null ||
        useradd --system --user-group --home-dir /var/lib/sunwarden --shell /usr/sbin/nologin sunwarden
    for group in i2c spi gpio dialout video; do
        getent group "$group" >/dev/null || groupadd --system "$group"
        usermod --append --groups "$group" sunwarden
    done
    # Set-group-id, so that a file written there with sudo is readable by the service.
    install -d -o root -g sunwarden -m 2750 /etc/sunwarden
    install -d -o sunwarden -g sunwarden -m 750 /var/lib/sunwarden
    # `sudo sunwarden run` of release 0.1 left its files to root.
    find /var/lib/sunwarden/ /run/lock/ -maxdepth 1 -type f -links 1 -user root \
        \( -path '/var/*' -o -name 'sunwarden-*' \) -exec chown -h sunwarden: {} + 2>/dev/null || true
}

prepare_program() {
    rm -rf "$spare"
    # An existing environment is copied, with its plugins, unless Python itself has moved on.
    if [ -x "$venv/bin/pip" ] && [ -d "$venv/lib/python$python" ]; then
        cp -a "$venv" "$spare"
    elif [ -d "$wheels" ]; then
        python3 -m venv --system-site-packages --without-pip "$spare"
    else
        python3 -m venv --system-site-packages "$spare"
    fi
    if [ -d "$wheels" ]; then
        add_from_bundle
    else
        "$spare/bin/python" -m pip install --quiet --no-cache-dir --prefer-binary --upgrade "${source_dir}[web]"
    fi
    grep -rlIZF "$spare" "$spare/bin" "$spare/pyvenv.cfg" | xargs -0r sed -i "s|$spare|$venv|g"
    # A plugin may have been installed under a strict umask.
    chmod -R go+rX "$spare"
}

# The system may have no pip, so the bundle's runs from its wheel.
bundled_pip() {
    pip=$source_dir/$(grep -o "wheels/$python/pip-.*" "$source_dir/SHA256SUMS")/pip
    "$spare/bin/python" "$pip" --isolated --quiet --no-cache-dir --disable-pip-version-check "$@"
}

add_from_bundle() {
    set --
    # A bundle that was unpacked over an older one has that one's wheels too, so go by its list.
    while read -r _ file; do
        case $file in wheels/"$python"/*) set -- "$@" "$source_dir/$file" ;; esac
    done <"$source_dir/SHA256SUMS"
    # pip would keep another build of the same version.
    [ ! -e "$spare/bin/sunwarden" ] || bundled_pip uninstall --yes sunwarden
    bundled_pip install --no-index --no-deps "$@"
}

# As the service's user, with the program in the environment $1.
as_service() {
    environment=$1
    shift
    (cd / && setpriv --reuid sunwarden --regid sunwarden --init-groups "$environment/bin/python" "$@")
}

# Whether the program in $1 takes the configuration's "file", or its "drivers" too ($2). Making a
# Daemon judges their tables and opens no hardware. Use only what release 0.1 has.
takes_config() {
    as_service "$1" -u -c '
import faulthandler, os, pathlib, sys
faulthandler.dump_traceback_later(300, exit=True)
try:
    import sunwarden.config, sunwarden.daemon
    path, part = sys.argv[1:]
    loaded = sunwarden.config.load(pathlib.Path(path))
    if part == "drivers":
        sunwarden.daemon.Daemon(loaded, path)
except BaseException as error:
    print(error, file=sys.stderr)
    os._exit(1)
os._exit(0)  # A plugin may have started a thread.' "$config" "$2"
}

try_program() {
    as_service "$spare" -c 'import sunwarden.web.site; from sunwarden.daemon import *' ||
        fail "the new version cannot be loaded"
    as_service "$spare" -m sunwarden --version
    [ -f "$config" ] || return 0
    for part in file drivers; do
        takes_config "$venv" $part >/dev/null 2>&1 || return 0
        takes_config "$spare" $part || fail "the new version refuses $config"
    done
}

# In one step, so that a power cut leaves one whole version or the other.
swap_programs() {
    sync
    if [ ! -e "$venv" ]; then
        mv "$spare" "$venv"
    elif ! python3 -c '
import ctypes, os, sys
HERE, EXCHANGE = -100, 2
old, new = map(os.fsencode, sys.argv[1:])
sys.exit(ctypes.CDLL(None).renameat2(HERE, old, HERE, new, EXCHANGE))' "$venv" "$spare"; then
        # This file system cannot.
        mv -T "$venv" "$spare.old"
        mv -T "$spare" "$venv"
        mv -T "$spare.old" "$spare"
    fi
    sync
}

enable_buses() {
    boot=/boot/firmware/config.txt
    [ -f "$boot" ] || boot=/boot/config.txt
    if [ ! -f "$boot" ]; then
        echo "There is no config.txt, so this is no Raspberry Pi: the buses are left alone."
        return
    fi
    lines=
    for setting in dtparam=i2c_arm=on dtparam=spi=on dtoverlay=w1-gpio; do
        grep -q "^$setting" "$boot" || lines="$lines$setting\n"
    done
    if [ -n "$lines" ]; then
        printf '\n# Added by sunwarden\n[all]\n%b' "$lines" >>"$boot"
        reboot=yes
    fi
    mkdir -p /etc/modules-load.d
    echo i2c-dev >/etc/modules-load.d/sunwarden.conf
}

# From the folder $1.
put_units() {
    mkdir -p "$units"
    for unit in $unit_names; do
        [ -f "$1/$unit" ] || continue
        install -m 644 "$1/$unit" "$units/.$unit"
        sync "$units/.$unit"
        mv "$units/.$unit" "$units/$unit"
    done
}

install_units() {
    mkdir -p "$home/old-units"
    for unit in $unit_names; do
        [ ! -f "$units/$unit" ] || cp "$units/$unit" "$home/old-units/"
    done
    put_units "$source_dir/systemd"
    if [ $web_lan = yes ]; then
        mkdir -p "$units/sunwarden-web.socket.d"
        printf '[Socket]\nListenStream=\nListenStream=8080\n' >"$units/sunwarden-web.socket.d/lan.conf"
    fi
    systemctl enable --quiet sunwarden.service sunwarden-web.socket
}

# When a card is being prepared in a chroot, there is nothing to start.
is_live() {
    [ -d /run/systemd/system ]
}

restart() {
    systemctl daemon-reload
    systemctl stop sunwarden-web.service
    systemctl restart sunwarden-web.socket || echo "The page cannot listen: is its port taken?" >&2
    systemctl restart sunwarden.service
}

# The daemon is ready before its first sample, so see that it outlives that too.
stays_up() {
    first=$(systemctl show --property=MainPID sunwarden.service)
    sleep 10
    systemctl is-active --quiet sunwarden.service &&
        [ "$first" = "$(systemctl show --property=MainPID sunwarden.service)" ]
}

go_back() {
    systemctl stop sunwarden.service
    if as_service "$spare" -m sunwarden status 2>&1 | grep -q 'written by a newer'; then
        systemctl start --no-block sunwarden.service
        fail "the new version does not run, but has converted the journal: see journalctl -u sunwarden"
    fi
    swap_programs
    put_units "$home/old-units"
    restart || true
    fail "the new version did not run, so the old one is back: see journalctl -u sunwarden"
}

tidy() {
    [ -e "$venv" ] || [ ! -e "$spare.old" ] || mv -T "$spare.old" "$venv"
    rm -rf "$spare" "$spare.old" "$home/old-units"
    sync
}

[ -d "$wheels" ] || install_packages
find_python
[ ! -d "$wheels" ] || check_bundle
mkdir -p "$home"
exec 9<"$home"
flock --nonblock 9 || fail "it is running already"
trap tidy EXIT
trap 'exit 1' HUP INT TERM
make_user
prepare_program
try_program
enable_buses

was_running=no
! is_live || ! systemctl is-active --quiet sunwarden.service || was_running=yes
# From here on, a dropped connection must not leave the job half done.
trap '' HUP INT TERM
install_units
swap_programs
ln -sfn "$venv/bin/sunwarden" /usr/local/bin/sunwarden
if [ $was_running = yes ]; then
    { restart && stays_up; } || go_back
elif is_live; then
    restart || echo "The service does not start. To see why: sudo sunwarden check"
fi

[ $reboot = no ] || echo "The I2C, SPI and 1-Wire buses were enabled. Reboot first: sudo reboot"
if [ -f "$config" ]; then
    echo "Installed. The configuration and the journal are as they were."
else
    echo "Installed. Next: sudo sunwarden init --scan, sudo sunwarden check, sudo systemctl start sunwarden"
fi
