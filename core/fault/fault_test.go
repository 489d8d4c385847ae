package fault

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKinds(t *testing.T) {
	require.Equal(t, Data, KindOf(fmt.Errorf("wrapped: %w", Errorf(Data, "bad", "bad"))))
	require.Equal(t, Internal, KindOf(errors.New("foreign")))
	require.NoError(t, OneOf("ties", "efron", "efron", "breslow"))
	require.EqualError(t, OneOf("ties", "exact", "", "efron", "breslow"),
		"`ties` must be one of \"efron\", \"breslow\", not \"exact\"")
	require.NoError(t, Between("degree", 10, 1, 10))
	require.Equal(t, Argument, KindOf(Between("degree", 0, 1, 10)))
	require.Equal(t, Limit, KindOf(Between("degree", 11, 1, 10)))
}

func TestAPhraseKeepsItsParticulars(t *testing.T) {
	require.Equal(t, Phrase{
		{"names", "`a`, `b c`", []string{"a", "`b c`"}},
		{"text", " is ", nil},
		{"number", "12.3", []string{"12.345"}},
		{"text", "% too high in row ", nil},
		{"row", "5", []string{"5"}},
	}, Phrasef("%v is %.1f%% too %s in row %v", Named("a", "`b c`"), 12.345, "high", Row(4)))
}

func TestALongListTrailsOffButKeepsItsValues(t *testing.T) {
	groups := Groups("strata", "site", 1, 2, 3, 4, 5, 6, 7, 8, 9)
	require.Equal(t, "`site` = 1, 2, 3, 4, 5, 6, 7, 8, ...", groups.String())
	require.Len(t, groups[0].Values, 2+9)
}

func ExampleErrorf() {
	err := Errorf(Data, "not_binary", "%v is %g in row %v; use %v", Named("dose"), 2.5, Row(6), Option("method", "marginal", "2sps"))
	fmt.Println(err)
	for _, part := range err.Message {
		if part.Type != "text" {
			fmt.Println(part.Type, part.Values)
		}
	}
	// Output:
	// `dose` is 2.5 in row 7; use "method": "marginal" or "2sps"
	// names [dose]
	// number [2.5]
	// row [7]
	// option [method marginal 2sps]
}
