# Different edits for different devices, in one transaction.
description: Give the edge routers loopbacks, and have the core take its time from one
confirm_timeout: 2m
edits:
  - targets: [edge]
    file: loopback.xml
  - targets: ["core*"]
    config: |
      <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">
        <ntp>
          <server><name>edge1</name><udp><address>10.255.0.1</address></udp></server>
        </ntp>
      </system>
