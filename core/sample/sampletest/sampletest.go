// Package sampletest makes small samples for tests.
package sampletest

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Columns maps a role, such as "time", to its column. Where a role repeats, the key is the role, a space and a name, as in
// "covariate age". The columns are passed in the sorted order of their keys.
type Columns map[string][]float64

// Run makes a sample from the columns, and calls body with it. The test fails if the columns are refused. Every role in
// the columns is allowed, and any status above 1 is a competing event.
func Run(t *testing.T, rules sample.Rules, columns Columns, body func(task *work.Task, s *sample.Sample)) {
	t.Helper()
	var given []sample.Column
	for _, key := range slices.Sorted(maps.Keys(columns)) {
		role, name, _ := strings.Cut(key, " ")
		given = append(given, sample.Column{Role: role, Name: name, Values: columns[key]})
		rules.Roles = append(rules.Roles, role)
	}
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		in, err := sample.Read(task, given, rules)
		if err != nil {
			return err
		}
		s, err := sample.New(task, in, rules, sample.FollowUp{Cause: 1, TimeFix: true, Tau: math.Inf(1)})
		if err == nil {
			body(task, s)
		}
		return err
	}))
}
