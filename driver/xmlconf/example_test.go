package xmlconf_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/xmlconf"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// This previews a change on a simulated device. Package txn makes one.
func Example() {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	lab, err := sim.Start(dir, sim.Config{Running: `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>old</hostname></system>`})
	check(err)
	defer lab.Close()

	authority, err := os.ReadFile(filepath.Join(dir, "ca.pem"))
	check(err)
	secure := &tls.Config{ServerName: "127.0.0.1", RootCAs: x509.NewCertPool()}
	secure.RootCAs.AppendCertsFromPEM(authority)
	device, err := xmlconf.New(xmlconf.Config{
		Address: fmt.Sprint("127.0.0.1:", lab.Devices[0].Port), TLS: secure, Username: sim.User, Password: lab.Password,
	})
	check(err)

	ctx := context.Background()
	edit := driver.Edit{Variants: []driver.Variant{{Payload: []byte(`<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>new</hostname></system>`)}}}
	session, err := device.Open(ctx, driver.Request{Edits: []driver.Edit{edit}})
	check(err)
	defer session.Close()
	check(session.Lock(ctx))
	change, err := session.Load(ctx)
	check(err)
	fmt.Println("mode:", session.Info().Mode)
	fmt.Print(change.Diff)
	check(session.Release(ctx))
	// Output:
	// mode: timed
	// ~ /system/hostname: "old" -> "new"
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
