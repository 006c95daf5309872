package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/storage/etcdtest"
)

// This file has the cases on etcd. Its three members share the machine, and their CPU is not counted.

func (b *bench) withCluster(devices int, do func(*etcdtest.Cluster, *simulation) error) error {
	cluster, err := etcdtest.Launch(b.dir, etcdtest.Config{Members: 3})
	if err != nil {
		return err
	}
	defer cluster.Close()
	fleet, err := b.simulate(devices, 0)
	if err != nil {
		return err
	}
	defer kill(fleet.cmd)
	return do(cluster, fleet)
}

func (b *bench) stores(devices int) error {
	return b.withCluster(devices, func(cluster *etcdtest.Cluster, fleet *simulation) error {
		title, url, file := fmt.Sprintf("%d devices, atomic", devices), cluster.URL(), filepath.Join(fleet.dir, "change.yaml")
		m, err := b.race(title, nil, contender{"bbolt", b.on(fleet, "")}, contender{"etcd", func(value string) (sample, error) {
			if err := os.WriteFile(file, []byte(change("", "all", located(value))), 0o600); err != nil {
				return sample{}, err
			}
			s, err := measure(b.lockstep(fleet.dir, "apply", file, "--store", url), lockstepLimit)
			if err != nil {
				return s, err
			}
			return s, fleet.ask(value)
		}})
		if err == nil {
			b.note(title+": time on etcd to that on bbolt", m[1].wall/m[0].wall, "x")
		}
		return err
	})
}

// replicas gives each device a client, which sends it one change after another.
func (b *bench) replicas() error {
	const devices, rounds = 60, 5
	return b.withCluster(devices, func(cluster *etcdtest.Cluster, fleet *simulation) error {
		with := func(replicas int) func(string) (sample, error) {
			return func(value string) (sample, error) {
				var servers []*server
				for url := cluster.URL(); len(servers) < replicas; {
					s, err := b.serve(fleet.dir, "--store", url)
					if err != nil {
						return sample{}, err
					}
					defer kill(s.cmd)
					servers = append(servers, s)
				}
				s, err := during(servers[0].cmd, func() error {
					var all errgroup.Group
					for i := range devices {
						all.Go(func() (err error) {
							for left := rounds - 1; left >= 0 && err == nil; left-- {
								err = servers[i%replicas].post(change(noFreshLogin, fmt.Sprint("r", i+1), located(value[left:])))
							}
							return err
						})
					}
					return all.Wait()
				})
				return s, errors.Join(err, fleet.ask(value))
			}
		}
		m, err := b.race("300 transactions on etcd; CPU of the first replica", nil, contender{"1 replica", with(1)}, contender{"3 replicas", with(3)})
		if err == nil {
			b.note("Transactions a second, 1 replica", devices*rounds/m[0].wall, "")
			b.note("Transactions a second, 3 replicas", devices*rounds/m[1].wall, "")
		}
		return err
	})
}
