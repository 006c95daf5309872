"""Takes the floor's steps with ncclient, on a thread per device. See internal/peer."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

from ncclient import manager

CONFIG = """<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><location>%s</location></system></config>"""
NOTHING = '<filter xmlns="urn:ietf:params:xml:ns:netconf:base:1.0" type="subtree"/>'

with open(sys.argv[1]) as f:
    job = json.load(f)
with open(job["KnownHosts"]) as f:
    host_keys = {name: key for name, _, key in map(str.split, f)}
sessions = {}


def lock(m):
    """netconfd leaves a request that it reads with the hello unanswered until more comes."""
    m.async_mode = True
    request = m.lock("candidate")
    wait = job["RoundTrip"] / 1e9 + 0.2  # ncclient sends on a tick of 0.1 s
    while not request.event.wait(wait):
        m.get_config("running", filter=NOTHING)
        wait *= 2
    m.async_mode = False
    if request.error or not request.reply.ok:
        raise request.error or request.reply.error


def load(port, value):
    if port not in sessions:
        sessions[port] = manager.connect(
            host="127.0.0.1", port=port, username=job["User"], key_filename=job["KeyFile"],
            hostkey_b64=host_keys["[127.0.0.1]:%d" % port], allow_agent=False, look_for_keys=False, timeout=60)
    m = sessions[port]
    lock(m)
    m.edit_config(CONFIG % value, target="candidate")
    m.get_config("running")
    m.get_config("candidate")


def trial(port, value):
    sessions[port].commit(confirmed=True, timeout="300", persist=value)
    sessions[port].get_config("running")


def confirm(port, value):
    sessions[port].commit(persist_id=value)
    sessions[port].unlock("candidate")


with ThreadPoolExecutor(len(job["Ports"])) as pool:
    for line in sys.stdin:
        for step in load, trial, confirm:
            list(pool.map(step, job["Ports"], [line.strip()] * len(job["Ports"])))
        print("done", flush=True)
