package main

import (
	"os"

	"ivsurv/core/fault"
	"ivsurv/core/iv"
	"ivsurv/core/work"
)

const maxThreads = 1024

// injectPanic lets a host's tests see that it survives a panic in a goroutine.
var injectPanic = os.Getenv("IVSURV_TEST_PANIC") != ""

// fit is ivsurv_fit in Go's types.
func fit(fitter string, columns []iv.Column, optionsJSON string, settings work.Settings, out iv.Sink) error {
	options := iv.DefaultOptions()
	if err := decode(optionsJSON, fields(&options, &settings)); err != nil {
		return err
	}
	if settings.Threads < 0 || settings.Threads > maxThreads {
		return fault.New(fault.Argument, "`threads` must be between 0 and %d", maxThreads)
	}
	if injectPanic {
		settings.Progress = func(done, _ int) {
			if done > 0 {
				panic("IVSURV_TEST_PANIC is set")
			}
		}
	}
	return work.Run(settings, func(t *work.Task) error { return iv.Fit(t, fitter, columns, options, out) })
}

// fields says where each key of the options goes.
func fields(o *iv.Options, settings *work.Settings) map[string]any {
	return map[string]any{
		"method": &o.Method, "variance": &o.Variance, "output": &o.Output, "cause": &o.Cause,
		"timefix": &o.TimeFix, "threads": &settings.Threads,
		"ties": &o.Ties, "signed": &o.Signed, "nu": &o.Nu, "margin": &o.Margin, "max_iter": &o.MaxIterations,
		"tolerance": &o.Tolerance, "alias_tolerance": &o.AliasTolerance, "infinite_tolerance": &o.InfiniteTolerance,
		"init": &o.Init, "nocenter": &o.NoCentre,
		"hazard": &o.Hazard, "tau": &o.Tau,
		"projection": &o.Projection, "degree": &o.Degree, "penalty": &o.Penalty, "truncate": &o.Truncate,
		"adjust": &o.Adjust, "combine": &o.Combine, "family": &o.Family,
		"replicates": &o.Replicates, "first_replicate": &o.FirstReplicate, "seed": &o.Seed, "spread": &o.Spread,
		"curve": &o.Curve, "level": &o.Level, "candidates": &o.Candidates,
	}
}
