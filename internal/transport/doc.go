// Package transport has what takes bytes to a device: SSH, TLS, call home, BEEP, framing,
// NETCONF's requests, and the profiles that adjust those to each kind of server.
package transport
