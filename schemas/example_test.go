package schemas_test

import (
	"fmt"

	"github.com/lockstep-netconf/lockstep/schemas"
)

func Example() {
	// One edit, in two variants, for a device that has only the older schema.
	edit := []schemas.Want{{SchemaSets: []string{"router@^2.0"}}, {SchemaSets: []string{"router@^1.2"}}}
	chosen, err := schemas.Choose([][]schemas.Want{edit}, schemas.Offer{Selectable: []string{"router@1.3.1"}})
	if err != nil {
		panic(err)
	}
	fmt.Println("variant", chosen.Choices[0].Index+1, "under", chosen.Sets)
	// Output: variant 2 under [router@1.3.1]
}
