// Package storage has what a store does beyond the exported interface, which is the
// service's queue, reservations and copying, and the helpers of the stores' tests.
package storage
