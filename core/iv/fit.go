// Package iv composes the estimators, and takes a call from its columns to its
// results.
//
// Every estimator fills in an estimate from a sorted sample and its case
// weights, so the variance, the bootstrap and the predictions are written once.
package iv

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Sink receives the results. The header ivsurv.h lists their names.
type Sink interface {
	// Array returns room for a matrix, stored by columns.
	Array(name string, rows, cols int) []float64
	// Text adds a string to the list of that name.
	Text(name, text string)
	Warn(kind fault.Kind, message string)
}

// call is one fit and what is asked of it.
type call struct {
	*Options
	input *input
	out   Sink

	sample   *sample
	order    []int32 // where each of the sample's rows stood in the input
	estimate *estimate

	covariance linalg.Matrix // of the coefficients, as reported
}

// Fit runs one of the fitters wcoxph, ivcox, addhaz and ivaddhaz.
func Fit(t *work.Task, fitter string, columns []Column, options Options, out Sink) (err error) {
	c := &call{Options: &options, out: out}
	if err = c.resolve(fitter); err != nil {
		return err
	}
	if c.input, err = readInput(t, columns, c.Options); err != nil {
		return err
	}
	if c.sample, c.order, err = prepare(t, c.input, c.Options); err != nil {
		return err
	}
	if err = c.chooseMethod(t); err != nil {
		return err
	}
	if err = c.checkVariance(); err != nil {
		return err
	}
	if c.instrumented() {
		if err = c.checkInstruments(t); err != nil {
			return err
		}
	}
	c.warnOfOverlap(t)
	c.warnOfPropensity(t)
	c.estimate = estimateOn(t, c.sample, c.Options, nil)
	if err = c.reportFit(t); err != nil {
		return err
	}
	if err = c.reportVariance(t); err != nil {
		return err
	}
	for _, name := range c.Output {
		if !c.usable() && !slices.Contains(withoutEstimate, name) {
			return fault.New(fault.Convergence, "the fit has no estimate to compute this from")
		}
		mark := t.Mark()
		if err = outputs[name](c, t); err != nil {
			return err
		}
		t.Release(mark)
	}
	return nil
}

// outputs is what can be asked for beyond the coefficients and their variance.
var outputs = map[string]func(*call, *work.Task) error{
	"influence":      (*call).reportInfluence,
	"residuals":      (*call).reportResiduals,
	"score":          (*call).reportScore,
	"schoenfeld":     (*call).reportSchoenfeld,
	"robust_score":   (*call).reportRobustScore,
	"expected":       (*call).reportExpected,
	"survfit":        (*call).reportSurvfit,
	"weights":        (*call).reportWeights,
	"compliance":     (*call).reportCompliance,
	"cumhaz":         (*call).reportCumulativeHazard,
	"curves":         (*call).reportCurves,
	"cumulative":     (*call).reportCumulativeCoefficients,
	"constancy":      (*call).reportConstancy,
	"anderson_rubin": (*call).reportAndersonRubin,
	"profile":        (*call).reportProfile,
}

var withoutEstimate = []string{"weights", "compliance", "anderson_rubin", "profile"}

func (c *call) warn(kind fault.Kind, format string, args ...any) {
	c.out.Warn(kind, fault.New(kind, format, args...).Message)
}

func (c *call) vector(name string, values ...float64) {
	copy(c.out.Array(name, len(values), 1), values)
}

func (c *call) matrix(name string, columns [][]float64) {
	rows := 0
	if len(columns) > 0 {
		rows = len(columns[0])
	}
	dst := c.out.Array(name, rows, len(columns))
	for j, column := range columns {
		copy(dst[j*rows:], column)
	}
}

// byRow reports columns in the caller's row order. Rows that the fit left out
// get the value absent, and a nil column is zeros.
func (c *call) byRow(t *work.Task, name string, absent float64, columns ...[]float64) {
	defer t.Release(t.Mark())
	rows := c.input.rows
	dst := c.out.Array(name, rows, len(columns))
	for j, column := range columns {
		to := dst[j*rows:][:rows]
		if len(c.order) < rows {
			copy(to, work.Filled(t, rows, absent))
		}
		t.Blocks(len(c.order), func(t *work.Task, lo, hi int) {
			from := linalg.Part(column, lo, hi)
			if column == nil {
				from = work.Zeros[float64](t, hi-lo)
			}
			for i, row := range c.order[lo:hi] {
				to[row] = from[i]
			}
		})
	}
}

var nan = math.NaN()
