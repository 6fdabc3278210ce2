package main

import (
	"context"

	"github.com/spf13/pflag"
)

// feature is a part of the server that has flags of its own.
type feature interface {
	addFlags(*pflag.FlagSet)
	// configure checks its flags before anything is opened. It may change the node's.
	configure(*node) error
	// start adds its routes and background work, once the repository is open.
	start(context.Context, *node) error
}

type features struct {
	checkpoints checkpointFeature
	syslog      syslogFeature
	forward     forwardFeature
	retention   retentionFeature
	bulk        bulkFeature
	console     consoleFeature
	demo        demoFeature
	detect      detectFeature
	metrics     metricsFeature
}

// all returns the features in the order that they start. The demo fills the log before detection follows it.
func (f *features) all() []feature {
	return []feature{&f.checkpoints, &f.syslog, &f.forward, &f.retention, &f.bulk, &f.console, &f.demo, &f.detect, &f.metrics}
}
