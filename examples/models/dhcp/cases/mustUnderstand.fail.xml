<!-- fragment phase: one error must-understand -->
<dhcp xmlns="urn:example:dhcp" xmlns:dml="http://example.org/ns/dml">
  <timers xmlns:x="urn:example:dhcp:v2" dml:mustUnderstand="x"/>
</dhcp>
