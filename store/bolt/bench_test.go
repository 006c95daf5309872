package bolt

import (
	"bytes"
	"fmt"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

func BenchmarkWrite(b *testing.B) {
	for _, devices := range []int{50, 10_000} {
		b.Run(fmt.Sprint("devices=", devices), func(b *testing.B) {
			s, r := open(b, tempPath(b)), storetest.Record(1, devices)
			b.ReportAllocs()
			for b.Loop() {
				must(b, s.Write(b.Context(), r))
			}
		})
	}
}

func BenchmarkConcurrentWrites(b *testing.B) {
	s := open(b, tempPath(b))
	first := s.current.commit
	var n atomic.Int64
	b.SetParallelism(50)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if err := s.Write(b.Context(), storetest.Settle(storetest.Record(int(n.Add(1)), 1))); err != nil {
				b.Error(err)
			}
		}
	})
	b.ReportMetric(float64(s.current.commit-first)/float64(b.N), "commits/op")
}

// Each iteration stores 200 different configurations of 3 MB.
func BenchmarkCheckpoints(b *testing.B) {
	const devices = 200
	var config bytes.Buffer
	for i := 0; config.Len() < 3_000_000; i++ {
		fmt.Fprintf(&config, "<interface><name>eth%d</name><description>%x</description><mtu>9000</mtu></interface>", i, storetest.Noise(i, 4))
	}
	s := open(b, tempPath(b))
	first, n := s.current.commit, 0
	b.SetBytes(int64(devices * config.Len()))
	for b.Loop() {
		var group errgroup.Group
		group.SetLimit(8)
		for range devices {
			n++
			data := fmt.Append(bytes.Clone(config.Bytes()), n)
			group.Go(func() error { _, err := s.Put(b.Context(), data); return err })
		}
		must(b, group.Wait())
		must(b, s.Write(b.Context(), storetest.Record(n, devices)))
	}
	b.ReportMetric(float64(s.current.commit-first)/float64(b.N), "commits/op")
}

func BenchmarkOpen(b *testing.B) {
	for _, history := range []int{1000, 100_000} {
		b.Run(fmt.Sprint("history=", history), func(b *testing.B) {
			s := open(b, tempPath(b))
			var group errgroup.Group
			group.SetLimit(500)
			for i := range history {
				group.Go(func() error { return s.Write(b.Context(), storetest.Settle(storetest.Record(i, 1))) })
			}
			must(b, group.Wait())
			must(b, s.Close())
			for b.Loop() {
				s, err := openFile(s.path, Options{})
				must(b, err)
				_, err = s.Unsettled(b.Context())
				must(b, err)
				must(b, s.Close())
			}
		})
	}
}

// Only the oldest transactions match the filters, which is the worst case for a scan.
func BenchmarkList(b *testing.B) {
	for _, history := range []int{1000, 100_000} {
		s := open(b, tempPath(b))
		var group errgroup.Group
		group.SetLimit(2000)
		for i := range history {
			r := storetest.Settle(storetest.Record(i, 1))
			if i < 100 {
				r.Status, r.Devices[0].Name = txn.Partial, "rare"
			}
			group.Go(func() error { return s.Write(b.Context(), r) })
		}
		must(b, group.Wait())
		for _, q := range []store.Query{{}, {Device: "rare"}, {Status: txn.Partial}, {Device: "rare", Status: txn.Partial}} {
			b.Run(fmt.Sprintf("history=%d/device=%s/status=%s", history, q.Device, q.Status), func(b *testing.B) {
				for b.Loop() {
					if page, err := s.List(b.Context(), q); err != nil || len(page.Transactions) != store.DefaultLimit {
						b.Fatal(len(page.Transactions), err)
					}
				}
			})
		}
	}
}
