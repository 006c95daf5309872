package dsdl_test

import (
	"context"
	"fmt"

	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/dsdl"
)

func Example() {
	model, err := dsdl.Load("testdata/port.rnc", dsdl.Options{})
	if err != nil {
		panic(err)
	}
	findings, err := model.Validate(context.Background(), []byte(`<port xmlns="urn:example:port"><mtu>20</mtu></port>`), schemas.Full)
	if err != nil {
		panic(err)
	}
	for _, f := range findings {
		fmt.Printf("%s: %s\n", f.Path, f.Message)
	}
	// Output: /port/mtu: element "mtu" has an invalid value; expected a valid unsignedShort of 68 or more
}
