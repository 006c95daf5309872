package service

import (
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

// No label names a device, a group or an identity.
type metrics struct {
	registry     *prometheus.Registry
	transactions *prometheus.CounterVec
	requests     *prometheus.CounterVec
	duration     prometheus.Histogram
	undelivered  prometheus.Counter
}

func newMetrics(s *Service) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(registry)
	m := &metrics{
		registry:     registry,
		transactions: add.NewCounterVec(prometheus.CounterOpts{Name: "lockstep_transactions_total", Help: "Transactions that have ended."}, []string{"status"}),
		requests:     add.NewCounterVec(prometheus.CounterOpts{Name: "lockstep_requests_total", Help: "Requests to the API."}, []string{"operation", "code"}),
		undelivered:  add.NewCounter(prometheus.CounterOpts{Name: "lockstep_webhooks_failed_total", Help: "Webhooks that were given up on."}),
		duration: add.NewHistogram(prometheus.HistogramOpts{
			Name: "lockstep_transaction_duration_seconds", Help: "How long transactions ran.", Buckets: prometheus.ExponentialBuckets(0.1, 2, 14),
		}),
	}
	for _, status := range []txn.Status{txn.Committed, txn.Unchanged, txn.RolledBack, txn.Partial, txn.InDoubt} {
		m.transactions.WithLabelValues(string(status))
	}
	gauge := func(name, help string, labels prometheus.Labels, count func() int) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, func() float64 { return float64(count()) })
	}
	for _, status := range []txn.Status{wire.Reviewing, wire.AwaitingApproval, wire.Queued, txn.Running} {
		gauge("lockstep_transactions_open", "Transactions that wait or run.", prometheus.Labels{"status": string(status)}, func() int {
			return len(slices.DeleteFunc(s.openJobs(), func(j *job) bool { e, _ := j.snapshot(); return e.Status != status }))
		})
	}
	gauge("lockstep_transactions_unsettled", "Transactions that recovery has work for.", nil, func() int { return len(s.desk.leftovers()) })
	gauge("lockstep_devices_drifted", "Devices that had drifted at their last scan.", nil, func() int {
		return len(slices.DeleteFunc(s.Drift(itself).Devices, func(d result.DeviceDrift) bool { return d.Status != result.Drifted }))
	})
	return m
}

// Metrics tell of the whole fleet, so they are not for an identity that is limited to groups.
func (s *Service) Metrics(who wire.Identity) (prometheus.Gatherer, error) {
	if len(who.Groups) > 0 {
		return nil, problem(http.StatusForbidden, "metrics cover every device; use a token that is not limited to groups")
	}
	return s.metrics.registry, nil
}

// Count counts a request that has been answered.
func (s *Service) Count(operation, code string) {
	s.metrics.requests.WithLabelValues(operation, code).Inc()
}
