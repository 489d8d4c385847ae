package main

import (
	"ivsurv/core/fault"
	"ivsurv/core/fit"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/variants"
	"ivsurv/core/work"
)

// call is one call to the library, in Go's types.
type call struct {
	columns     []sample.Column
	optionsJSON string
	settings    work.Settings // the host's, until readOptions has applied the options to them
	out         result.Sink
	errorResult bool // the option "error_result"
}

// fitOnce is ivsurv_fit.
func (c *call) fitOnce(fitter string) error {
	if fitter == "power" {
		return c.planStudy()
	}
	if fitter == "pool" {
		return c.poolImputations()
	}
	options := fit.Defaults()
	if err := c.readOptions(&options, true); err != nil {
		return err
	}
	return work.Run(c.settings, func(t *work.Task) error {
		if fitter == variants.Fitter {
			_, err := fit.NewScan(t, c.columns, options, c.out)
			return err
		}
		return fit.Run(t, fitter, c.columns, options, c.out)
	})
}

// fitAndKeep is ivsurv_model_fit. It returns the model's handle, or 0 with an error.
func (c *call) fitAndKeep(fitter string) (handle, error) {
	// A small fit does not ask the system how much memory is free, but many that are kept could use it all.
	const manyModels, leastFree = 32, 160 << 20
	options := fit.Defaults()
	if err := c.readOptions(&options, true); err != nil {
		return 0, err
	}
	var model queryable
	free, err := work.RunAndKeep(c.settings, func(t *work.Task) (err error) {
		if models.count() >= manyModels {
			t.Require(leastFree)
		}
		if fitter == variants.Fitter {
			model, err = fit.NewScan(t, c.columns, options, c.out)
		} else {
			model, err = fit.Fit(t, fitter, c.columns, options, c.out)
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	kept, err := models.add(model, free)
	if err != nil {
		free()
	}
	return kept, err
}

// query is ivsurv_model_query.
func (c *call) query(h handle) error {
	model, release := models.use(h)
	if model == nil {
		options := fit.Defaults()
		_ = c.readOptions(&options, false) // only to learn "error_result"
		return fault.Errorf(fault.Argument, "unknown_model", "the model is NULL, has been freed, or is not from ivsurv_model_fit")
	}
	defer release()
	options := model.Options()
	if err := c.readOptions(&options, false); err != nil {
		return err
	}
	return work.Run(c.settings, func(t *work.Task) error { return model.Query(t, c.columns, options, c.out) })
}
