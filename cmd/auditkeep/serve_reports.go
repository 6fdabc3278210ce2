package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/report"
	"github.com/auditkeep/auditkeep/internal/rest"
)

func init() { features = append(features, func() feature { return reportsFeature{} }) }

// reportsFeature serves /api/reports/.
type reportsFeature struct{}

func (reportsFeature) addFlags(*pflag.FlagSet) {}

func (reportsFeature) configure(*node) error { return nil }

func (reportsFeature) start(ctx context.Context, n *node) error {
	signer, err := n.notary(ctx)
	if err != nil {
		return err
	}
	n.rest.Routes = append(n.rest.Routes, rest.ReportRoutes(report.New(n.repo, signer))...)
	return nil
}
