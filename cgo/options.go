package main

import (
	"cmp"

	"ivsurv/core/fault"
	"ivsurv/core/fit"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

const maxThreads = 1024

// threadOptions holds the options "threads" and "max_threads". Each is 0 if it is not given.
type threadOptions struct{ exactly, atMost int }

// choose returns the number of threads for a call, in a process that has been given so many cores.
func (o threadOptions) choose(cores int) (int, error) {
	switch {
	case o.exactly < 0:
		return 0, fault.New(fault.Argument, "`threads` must not be negative")
	case o.atMost < 0:
		return 0, fault.New(fault.Argument, "`max_threads` must not be negative")
	case o.exactly > maxThreads:
		return 0, fault.New(fault.Limit, "`threads` is %d; the limit is %d", o.exactly, maxThreads)
	}
	return cmp.Or(o.exactly, min(o.atMost, cores), cores), nil
}

// run reads the options, and gives the call its threads.
func run(fitter string, columns []sample.Column, optionsJSON string, settings work.Settings, out result.Sink, errorResult *bool) error {
	options, threads := fit.Defaults(), threadOptions{}
	known := fields(&options, &threads)
	known["error_result"] = errorResult
	err := decode(optionsJSON, known)
	if err != nil {
		return err
	}
	if settings.Threads, err = threads.choose(settings.Threads); err != nil {
		return err
	}
	// This lets a host's tests see that it survives a panic in a goroutine.
	if getenv("IVSURV_TEST_PANIC") != "" {
		settings.Progress = func(done, _ int) {
			if done > 0 {
				panic("IVSURV_TEST_PANIC is set")
			}
		}
	}
	return work.Run(settings, func(t *work.Task) error { return fit.Run(t, fitter, columns, options, out) })
}

// fields says where each key of the options goes.
func fields(o *fit.Options, threads *threadOptions) map[string]any {
	return map[string]any{
		"method": &o.Method, "variance": &o.Variance.Method, "output": &o.Output, "cause": &o.Cause,
		"estimate": &o.Estimate, "compare": &o.Compare, "timefix": &o.TimeFix,
		"threads": &threads.exactly, "max_threads": &threads.atMost,
		"ties": &o.Ties, "signed": &o.Signed, "nu": &o.Nu, "margin": &o.Margin, "max_iter": &o.MaxIterations,
		"tolerance": &o.Tolerance, "alias_tolerance": &o.AliasTolerance, "infinite_tolerance": &o.InfiniteTolerance,
		"init": &o.Init, "nocenter": &o.Uncentred,
		"hazard": &o.Hazard, "tau": &o.Tau, "centre": &o.Centre, "at": &o.At,
		"projection": &o.Projection.Kind, "degree": &o.Projection.Degree, "penalty": &o.Projection.Penalty, "truncate": &o.Truncate,
		"adjust": &o.Adjust, "combine": &o.Combine, "family": &o.Family, "first_stage": &o.FirstStage,
		"checks": &o.Checks, "flexible": &o.Flexible,
		"replicates": &o.Variance.Replicates, "first_replicate": &o.Variance.First, "seed": &o.Variance.Seed, "spread": &o.Variance.Spread,
		"curve": &o.Curve, "band": &o.Band, "direct": &o.Direct, "level": &o.Level, "candidates": &o.Candidates,
	}
}
