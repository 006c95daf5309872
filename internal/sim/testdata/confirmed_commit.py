"""Drives a simulated device with ncclient. Usage: confirmed_commit.py FLEET_DIR PORT"""
import os
import shutil
import sys
import time

from ncclient import manager

SYSTEM = "urn:ietf:params:xml:ns:yang:ietf-system"
fleet, port = sys.argv[1], int(sys.argv[2])

# ncclient verifies host keys against ~/.ssh/known_hosts, and the test sets HOME to the fleet.
os.mkdir(f"{fleet}/.ssh")
shutil.copy(f"{fleet}/known_hosts", f"{fleet}/.ssh/known_hosts")


def edit(m, name):
    m.edit_config(
        target="candidate",
        config='<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">'
        f'<system xmlns="{SYSTEM}"><hostname>{name}</hostname></system></config>',
    )


def hostname(m):
    reply = m.get_config("running", filter=("subtree", f'<system xmlns="{SYSTEM}"/>'))
    return reply.data_ele.findtext(f".//{{{SYSTEM}}}hostname")


with manager.connect(
    host="127.0.0.1", port=port, username="ops", key_filename=f"{fleet}/id_ed25519",
    hostkey_verify=True, allow_agent=False, look_for_keys=False, timeout=60,
) as m, m.locked("candidate"):
    edit(m, "kept")
    m.validate()
    m.commit(confirmed=True, timeout="600")
    assert hostname(m) == "kept"
    m.commit()

    edit(m, "lapsed")
    m.commit(confirmed=True, timeout="1")
    deadline = time.monotonic() + 60
    while hostname(m) != "kept":
        assert time.monotonic() < deadline, "the trial did not revert"
        time.sleep(0.1)
