package main

import (
	"cmp"

	"ivsurv/core/fault"
	"ivsurv/core/fit"
)

// maxThreads is the most threads that a call may ask for.
const maxThreads = 1024

// readOptions decodes the call's JSON over some options, and gives the call its threads.
// Unless the call fits a model, an option that defines the model is an error.
func (c *call) readOptions(o *fit.Options, fits bool) error {
	ofModel := modelFields(o)
	if !fits {
		for key := range ofModel {
			ofModel[key] = fault.Errorf(fault.Argument, "option_not_for_query",
				"%v defines the model, so a query cannot change it", fault.Named(key))
		}
	}
	return c.decodeOptions(ofModel, queryFields(o))
}

// decodeOptions decodes the call's JSON into the fields of some tables, and applies the options that every call takes.
func (c *call) decodeOptions(tables ...map[string]any) error {
	var threads threadOptions
	ofCall := map[string]any{"threads": &threads.exactly, "max_threads": &threads.atMost, "error_result": &c.errorResult}
	err := decode(c.optionsJSON, append(tables, ofCall)...)
	if err == nil {
		c.settings.Threads, err = threads.choose(c.settings.Threads)
	}
	// This lets a host's tests see that it survives a panic in a goroutine.
	if getenv("IVSURV_TEST_PANIC") != "" {
		c.settings.Progress = func(done, _ int) {
			if done > 0 {
				panic("IVSURV_TEST_PANIC is set")
			}
		}
	}
	return err
}

// modelFields maps the key of each option that defines the model to the field that holds it. docs/c-api.md describes them.
func modelFields(o *fit.Options) map[string]any {
	return map[string]any{
		"method": &o.Method, "cause": &o.Cause, "timefix": &o.TimeFix, "estimate": &o.Estimate,
		"checks": &o.Checks, "flexible": &o.Flexible,
		// Cox models.
		"ties": &o.Ties, "signed": &o.Signed, "nu": &o.Nu, "margin": &o.Margin, "init": &o.Init, "max_iter": &o.MaxIterations,
		"tolerance": &o.Tolerance, "alias_tolerance": &o.AliasTolerance, "infinite_tolerance": &o.InfiniteTolerance,
		// Additive models and G-estimation.
		"hazard": &o.Hazard, "tau": &o.Tau, "centre": &o.Centre, "at": &o.At, "recensor": &o.Recensor, "max_psi": &o.MaxPsi,
		// First stages.
		"projection": &o.Projection.Kind, "degree": &o.Projection.Degree, "penalty": &o.Projection.Penalty, "truncate": &o.Truncate,
		"adjust": &o.Adjust, "combine": &o.Combine, "family": &o.Family, "first_stage": &o.FirstStage,
		"common_censoring": &o.CommonCensoring,
	}
}

// queryFields is modelFields for the options of the variance and the outputs, which a query may set too.
func queryFields(o *fit.Options) map[string]any {
	return map[string]any{
		"variance": &o.Variance.Method, "replicates": &o.Variance.Replicates, "first_replicate": &o.Variance.First,
		"seed": &o.Variance.Seed, "spread": &o.Variance.Spread, "contrast": &o.Contrast,
		"output": &o.Output, "compare": &o.Compare, "level": &o.Level, "curve": &o.Curve, "band": &o.Band,
		"direct": &o.Direct, "candidates": &o.Candidates, "nocenter": &o.Uncentred, "modifiers": &o.Modifiers,
		"refit": &o.Refit,
	}
}

// threadOptions holds the options "threads" and "max_threads". Each is 0 if it is not given.
type threadOptions struct{ exactly, atMost int }

// choose returns the number of threads for a call, in a process that has been given so many cores.
func (o threadOptions) choose(cores int) (int, error) {
	err := cmp.Or(
		fault.Between("threads", o.exactly, 0, maxThreads),
		fault.Require(o.atMost >= 0, "max_threads", "must not be negative"),
	)
	return cmp.Or(o.exactly, min(o.atMost, cores), cores), err
}
