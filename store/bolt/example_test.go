package bolt_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

func Example() {
	dir, err := os.MkdirTemp("", "lockstep")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	s, err := bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{})
	if err != nil {
		panic(err)
	}
	defer s.Close()

	// A controller writes the records; this one stands for a run that was cut short.
	ctx := context.Background()
	if err := s.Write(ctx, &txn.Record{ID: "t1", Status: txn.Running}); err != nil {
		panic(err)
	}
	unsettled, err := s.Unsettled(ctx)
	if err != nil {
		panic(err)
	}
	fmt.Println(unsettled[0].ID, "needs recovery")
	// Output: t1 needs recovery
}
