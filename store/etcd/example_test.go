package etcd_test

import (
	"context"
	"crypto/tls"
	"fmt"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/etcd"
)

// This needs a cluster. To run transactions, give the store to a controller as it is, unwrapped.
func Example() {
	s, err := etcd.Open("etcd://a.example:2379,b.example:2379,c.example:2379/lockstep", etcd.Options{
		TLS: &tls.Config{MinVersion: tls.VersionTLS12},
	})
	if err != nil {
		panic(err)
	}
	defer s.Close()
	page, err := s.List(context.Background(), store.Query{Device: "r1", Limit: 10})
	if err != nil {
		panic(err)
	}
	for _, t := range page.Transactions {
		fmt.Println(t.ID, t.Status)
	}
}
