package tlsdial

import (
	"crypto/tls"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestClient(t *testing.T) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	ca, junk := filepath.Join(t.TempDir(), "ca"), filepath.Join(t.TempDir(), "junk")
	for path, data := range map[string][]byte{ca: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), junk: []byte("x")} {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	pin := Fingerprint(server.Certificate())
	for cfg, want := range map[Config]string{
		{ServerName: "127.0.0.1", CAFile: ca}:              "<nil>",
		{ServerName: "r1", Fingerprint: pin}:               "<nil>",
		{ServerName: "r1", CAFile: ca}:                     "not r1",
		{ServerName: "127.0.0.1"}:                          "certificate " + pin + " is not trusted",
		{CAFile: ca, Fingerprint: strings.Repeat("0", 64)}: "the device shows " + pin,
		{CAFile: ca}:                      "nothing identifies the device",
		{Fingerprint: "ab:cd"}:            "64 hex digits",
		{ServerName: "r1", CAFile: junk}:  "holds no certificate",
		{Fingerprint: pin, CertFile: ca}:  "cannot use certificate",
		{Fingerprint: pin, KeyFile: junk}: "without cert_file",
	} {
		client, err := new(Builder).Build(cfg)
		if err == nil {
			var conn net.Conn
			if conn, err = tls.Dial("tcp", server.Listener.Addr().String(), client.TLS()); err == nil {
				_ = conn.Close()
			} else if !Permanent(err) {
				t.Errorf("%v would be retried", err)
			}
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%+v: got %v, want %q", cfg, err, want)
		}
	}
}

func TestOpenTellsAWrongPortFromAPassingFault(t *testing.T) {
	for reply, permanent := range map[string]bool{"SSH-2.0-router\r\n": true, "": false} {
		client, device := net.Pipe()
		go func() {
			_, _ = device.Read(make([]byte, 1<<16))
			_, _ = io.WriteString(device, reply)
			_ = device.Close()
		}()
		if _, err := Open(t.Context(), client, (&Client{name: "r1"}).TLS()); err == nil || Permanent(err) != permanent {
			t.Errorf("%q: got %v", reply, err)
		}
	}
}

func FuzzParseFingerprint(f *testing.F) {
	f.Add("SHA256:" + strings.Repeat("aB:", 31) + "00")
	f.Fuzz(func(t *testing.T, text string) {
		sum, err := ParseFingerprint(text)
		if err == nil && !strings.HasSuffix(strings.ReplaceAll(strings.ToLower(text), ":", ""), hex.EncodeToString(sum[:])) {
			t.Errorf("%q gave %x", text, sum)
		}
	})
}
