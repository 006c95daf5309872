<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">
  <interface>
    <name>lo0</name>
    <description>Router ID of {{ .name }}</description>
    <type xmlns:ianaift="urn:ietf:params:xml:ns:yang:iana-if-type">ianaift:softwareLoopback</type>
    <ipv4 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
      <address>
        <ip>{{ .vars.loopback }}</ip>
        <prefix-length>32</prefix-length>
      </address>
    </ipv4>
  </interface>
</interfaces>
