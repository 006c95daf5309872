<!-- standard phase: one error data-not-unique -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
  </pool>
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
  </pool>
</dhcp>
