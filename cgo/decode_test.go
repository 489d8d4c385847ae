package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
)

type settings struct {
	Count int
	Seed  uint64
	Name  string
	List  []float64
}

func decoded(text string) (settings, error) {
	s := settings{Count: 7, List: []float64{1, 2}}
	err := decode(text, map[string]any{"count": &s.Count, "seed": &s.Seed, "name": &s.Name, "list": &s.List})
	return s, err
}

func TestOptionsMayBeWrittenInAnyWayThatJSONAllows(t *testing.T) {
	for text, expected := range map[string]settings{
		" ":    {7, 0, "", []float64{1, 2}},
		"null": {7, 0, "", []float64{1, 2}},
		`{"count": 1e3 , "seed": 18446744073709551615, "list": [ 3 ]}`: {1000, 1<<64 - 1, "", []float64{3}},
		`{"count":-20.0,"seed":2E2,"n\u0061me":"\u00e9","list":null}`:  {-20, 200, "é", nil},
		`{"count":null,"name":null,"seed":5,"seed":5.0,"list":[]}`:     {7, 5, "", []float64{}},
	} {
		s, err := decoded(text)
		require.NoError(t, err, text)
		require.Equal(t, expected, s, text)
	}
}

func TestDoubtfulOptionsAreRefused(t *testing.T) {
	for text, words := range map[string]string{
		`{"name":"a","count":1,"name":"b"}`: "`name` is given twice",
		`{"name":"a","n\u0061me":null}`:     "given twice",
		`{"list":[1,null]}`:                 "list of numbers",
		`{"list":["1"]}`:                    "list of numbers",
		`{"list":[1e999]}`:                  "",
		`{"count":1.5}`:                     "whole number",
		`{"count":"1"}`:                     "whole number",
		`{"count":18446744073709551615}`:    "whole number",
		`{"seed":-1}`:                       "not negative",
		`{"seed":1e30}`:                     "whole number",
		`{"Count":1}`:                       "unknown option",
		`{"count":1} {}`:                    "JSON",
		`{"count":1,}`:                      "JSON",
		`[1]`:                               "JSON",
	} {
		_, err := decoded(text)
		require.ErrorContains(t, err, words, text)
		require.Equal(t, fault.Argument, fault.KindOf(err), text)
	}
}
