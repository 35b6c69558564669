#!/usr/bin/env bash
# Builds the guest's disk in .box/, with this checkout installed by the manual's commands. Run it as root.
# Debian itself is kept between runs; delete .box/ to fetch it anew.
set -euo pipefail
cd "$(dirname "$0")/../.."
box=$PWD/.box

if [[ ! -e $box/debian.done ]]; then
    rm -rf "$box/debian"
    mkdir -p "$box"
    packages=systemd-sysv,dbus,udev,kmod,linux-image-amd64,python3-venv,mosquitto,mosquitto-clients,gpsd,chrony
    # NTPsec cannot be installed beside chrony, so it is only unpacked.
    mmdebstrap --quiet --variant=apt --include="$packages,curl,libbsd0,netbase" \
        --customize-hook='chroot "$1" sh -c "cd /tmp && apt-get download -qq ntpsec && dpkg -x ntpsec*.deb /opt/ntpsec"' \
        bookworm "$box/debian"
    touch "$box/debian.done"
fi

root=$box/root
rm -rf "$root"
cp -a "$box/debian" "$root"
mkdir -p "$root/root/clone"
git ls-files -z --cached --others --exclude-standard | tar --null -T - -c | tar -x -C "$root/root/clone"
.venv/bin/python -m pip wheel --quiet --wheel-dir "$box/wheels" . hatchling  # So .venv needs Debian's Python, 3.11.
cp -a "$box/wheels" "$root/wheels"

# pip is too slow under emulation, so the guest itself runs only the manual's systemctl commands.
sed -n '/^## As a service/,/^systemd restarts/s/^    //p' docs/operations.md > "$root/root/manual.sh"
env -i PATH=/usr/sbin:/usr/bin PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels \
    chroot "$root" sh -ec "cd /root/clone; $(grep -v ^systemctl "$root/root/manual.sh")" > /dev/null

# A shell that takes one command a line, in base64, and answers in the same way with its status and output.
cat > "$root/usr/local/bin/obey" <<'END'
#!/bin/sh
exec <>/dev/virtio-ports/commands >&0
echo ready
while read -r command; do
    { echo "$command" | base64 -d | sh 2>&1; echo " $?"; } | base64 -w0
    echo
done
END
chmod +x "$root/usr/local/bin/obey"
cat > "$root/etc/systemd/system/obey.service" <<'END'
[Service]
ExecStart=/usr/local/bin/obey
Restart=always
RestartSec=1
[Unit]
StartLimitIntervalSec=0
[Install]
WantedBy=multi-user.target
END
chroot "$root" systemctl --quiet enable obey
echo '/dev/vda / ext4 defaults 0 1' > "$root/etc/fstab"
printf '127.0.0.1 localhost box\n' > "$root/etc/hosts"
echo box > "$root/etc/hostname"

cp "$root"/boot/vmlinuz-* "$box/kernel"
cp "$root"/boot/initrd.img-* "$box/initrd"
rm -f "$box/disk"
mke2fs -q -t ext4 -d "$root" "$box/disk" 3G
rm -rf "$root"
