package main

import (
	"ivsurv/core/pool"
	"ivsurv/core/result"
	"ivsurv/core/work"
)

// poolImputations is ivsurv_fit with "pool" for its fitter. Its columns are the results of earlier analyses.
func (c *call) poolImputations() error {
	if err := c.decodeOptions(); err != nil {
		return err
	}
	return work.Run(c.settings, func(t *work.Task) error { return pool.Run(t, c.columns, result.Writer{Sink: c.out}) })
}
