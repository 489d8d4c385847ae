package fault

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKinds(t *testing.T) {
	require.Equal(t, Data, KindOf(fmt.Errorf("wrapped: %w", New(Data, "bad"))))
	require.Equal(t, Internal, KindOf(errors.New("foreign")))
	require.NoError(t, OneOf("ties", "efron", "efron", "breslow"))
	require.EqualError(t, OneOf("ties", "exact", "", "efron", "breslow"),
		"`ties` must be one of \"efron\", \"breslow\", not \"exact\"")
	require.NoError(t, Between("degree", 10, 1, 10))
	require.Equal(t, Argument, KindOf(Between("degree", 0, 1, 10)))
	require.Equal(t, Limit, KindOf(Between("degree", 11, 1, 10)))
}
