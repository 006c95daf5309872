<!-- standard phase: one error data-not-unique -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <class name="phones"><vendor>example</vendor></class>
  <class name="phones"><vendor>example</vendor></class>
</dhcp>
