package node

import "context"

// feature is a part of a node that has settings of its own. It finds them in the node's config.
type feature interface {
	// configure checks the feature's settings before the store is opened.
	configure(*node) error
	// start adds its routes and background work, once the repository is open.
	start(context.Context, *node) error
}

// newFeatures returns the features in the order that they start. The demo fills the log before detection follows it.
func newFeatures() []feature {
	return []feature{
		&checkpointFeature{},
		&syslogFeature{},
		&forwardFeature{},
		&retentionFeature{},
		&bulkFeature{},
		&consoleFeature{},
		&demoFeature{},
		&detectFeature{},
		&metricsFeature{},
	}
}
