// Package metrics counts the service's work, for Prometheus.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Metrics are the counters. No label names a device, a group or an identity.
type Metrics struct {
	Registry     *prometheus.Registry
	Transactions *prometheus.CounterVec
	Requests     *prometheus.CounterVec
	Duration     prometheus.Histogram
	Undelivered  prometheus.Counter
}

// New returns metrics whose gauges call the functions.
func New(open func(txn.Status) int, unsettled, drifted func() int) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(registry)
	m := &Metrics{
		Registry:     registry,
		Transactions: add.NewCounterVec(prometheus.CounterOpts{Name: "lockstep_transactions_total", Help: "Transactions that have ended."}, []string{"status"}),
		Requests:     add.NewCounterVec(prometheus.CounterOpts{Name: "lockstep_requests_total", Help: "Requests to the API."}, []string{"operation", "code"}),
		Undelivered:  add.NewCounter(prometheus.CounterOpts{Name: "lockstep_webhooks_failed_total", Help: "Webhooks that were given up on."}),
		Duration: add.NewHistogram(prometheus.HistogramOpts{
			Name: "lockstep_transaction_duration_seconds", Help: "How long transactions ran.", Buckets: prometheus.ExponentialBuckets(0.1, 2, 14),
		}),
	}
	for _, status := range []txn.Status{txn.Committed, txn.Unchanged, txn.RolledBack, txn.Partial, txn.InDoubt} {
		m.Transactions.WithLabelValues(string(status))
	}
	gauge := func(name, help string, labels prometheus.Labels, count func() int) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, func() float64 { return float64(count()) })
	}
	for _, status := range []txn.Status{wire.Reviewing, wire.AwaitingApproval, wire.Queued, txn.Running} {
		gauge("lockstep_transactions_open", "Transactions that wait or run.", prometheus.Labels{"status": string(status)}, func() int { return open(status) })
	}
	gauge("lockstep_transactions_unsettled", "Transactions that recovery has work for.", nil, unsettled)
	gauge("lockstep_devices_drifted", "Devices that had drifted at their last scan.", nil, drifted)
	return m
}
