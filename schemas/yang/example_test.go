package yang_test

import (
	"context"
	"fmt"

	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/yang"
)

func Example() {
	model, err := yang.Load([]string{"testdata/port.yang"}, yang.Options{})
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
	// Output: /port:port/mtu: "20" is outside the range 68..max
}
