package main

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// columnsFrom deals the bytes out to the roles, as values that such a column
// might have and, now and then, one that it must not.
func columnsFrom(roles string, data []byte) (columns []sample.Column) {
	names := strings.Fields(roles)
	for k, role := range names {
		column := sample.Column{Role: role}
		for _, b := range data[len(data)/len(names)*k:][:len(data)/len(names)] {
			value := float64(b % 16)
			switch {
			case b >= 250:
				value = []float64{math.NaN(), math.Inf(1), -1, 1e90, 1e-90, 2}[b-250]
			case role == "status" || role == "instrument" || strings.HasSuffix(role, "treatment") ||
				strings.HasSuffix(role, "strata"):
				value = float64(b % 2)
			case role == "entry":
				value = -float64(b%2) - 1
			case role == "propensity":
				value = 0.5
			}
			column.Values = append(column.Values, value)
		}
		columns = append(columns, column)
	}
	return columns
}

// FuzzFit requires a result or an error of the caller's making, whatever comes
// across the C boundary.
func FuzzFit(f *testing.F) {
	const basic, instrumented = "time status covariate", "time status treatment covariate instrument"
	for _, seed := range [][3]string{
		{"wcoxph", basic + " weights strata offset entry cluster",
			`{"output":["residuals","score","schoenfeld","robust_score"]}`},
		{"wcoxph", basic + " weights", `{"signed":"floor","init":[0.5],"ties":"breslow"}`},
		{"wcoxph", "time status", `{"variance":"bootstrap","replicates":3,"output":["influence","residuals"]}`},
		{"ivcox", instrumented + " interaction strata",
			`{"projection":"series","output":["weights","compliance","influence"]}`},
		{"ivcox", instrumented + " propensity", `{"method":"wang","output":["profile"],"candidates":[0,1]}`},
		{"ivcox", instrumented + " new new_time",
			`{"method":"kappa","output":["curves","constancy"],"variance":"bootstrap","replicates":3}`},
		{"ivcox", instrumented + " instrument",
			`{"method":"marginal","combine":"pooled","output":["anderson_rubin","influence"]}`},
		{"ivcox", instrumented + " id entry", `{"method":"marginal","output":["anderson_rubin","profile"],"candidates":[1]}`},
		{"ivcox", instrumented + " new new new_time", `{"method":"2sri","family":"binomial","output":["cumhaz"]}`},
		{"ivcox", instrumented + " replicate replicate replicate", `{"method":"2sps","variance":"bootstrap","spread":"mad"}`},
		{"addhaz", basic + " varying_covariate new_time", `{"tau":9,"output":["cumulative","constancy"]}`},
		{"wcrr", basic + " strata censoring_strata weights", `{"cause":1,"output":["influence","constancy"]}`},
		{"ivcox", instrumented + " censoring_strata", `{"cause":1,"hazard":"subdistribution","method":"kappa"}`},
		{"addhaz", basic + " strata censoring_covariate", `{"cause":1,"replicates":3}`},
		{"ivaddhaz", instrumented + " censoring_strata weights",
			`{"cause":1,"variance":"model","output":["anderson_rubin"]}`},
		{"ivaddhaz", "time status varying_treatment instrument new new_time",
			`{"method":"2sri","output":["curves","cumhaz"]}`},
		{"wcoxph", basic + " strata new new_strata new_time", `{"output":["expected","survfit"]}`},
		{"ivcox", instrumented + " strata interaction interaction_instrument",
			`{"estimate":false,"compare":["as_treated","itt","wang","2sri"],"output":["balance","arms"]}`},
		{"ivcox", "time", `{"method":`},
	} {
		for _, rows := range []int{1, 3, 12, 60} {
			data, state := make([]byte, rows*len(strings.Fields(seed[1]))), uint32(rows)
			for i := range data {
				state = state*1664525 + 1013904223
				if data[i] = byte(state>>24) % 250; i/rows == 1 && i%7 == 6 && strings.Contains(seed[2], "cause") {
					data[i] = 255
				}
			}
			f.Add(seed[0], seed[1], seed[2], data)
		}
	}
	f.Fuzz(func(t *testing.T, fitter, roles, options string, data []byte) {
		deadline := time.Now().Add(time.Second) // the options may ask for a million replicates
		settings := work.Settings{Cancelled: func() bool { return time.Now().After(deadline) }}
		c := call{columns: columnsFrom(roles, data), optionsJSON: options, settings: settings, out: result.NewMemory()}
		if err := c.fitOnce(fitter); err != nil {
			require.NotEqual(t, fault.Internal, fault.KindOf(err), err.Error())
		}
	})
}
