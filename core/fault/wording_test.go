package fault_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// inspectLibrary calls visit with every node in the library's source, apart from its tests.
func inspectLibrary(t *testing.T, visit func(file string, node ast.Node)) {
	inCore, err := filepath.Glob("../*/*.go")
	require.NoError(t, err)
	inCgo, err := filepath.Glob("../../cgo/*.go")
	require.NoError(t, err)
	for _, file := range append(inCore, inCgo...) {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		tree, err := parser.ParseFile(token.NewFileSet(), file, nil, 0)
		require.NoError(t, err)
		ast.Inspect(tree, func(node ast.Node) bool {
			visit(file, node)
			return true
		})
	}
}

// stringIn returns the value of a string literal, or "" for any other node.
func stringIn(node ast.Node) string {
	if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
		value, _ := strconv.Unquote(literal.Value)
		return value
	}
	return ""
}

func TestNoMessageIsInRSyntax(t *testing.T) {
	rSyntax := regexp.MustCompile(`\b(Surv|strata|tv|confint|iv_\w+)\(|\w\(\)|= ~|\b(TRUE|FALSE)\b`)
	require.Regexp(t, rSyntax, "use iv_control(checks = FALSE)")
	inspectLibrary(t, func(file string, node ast.Node) {
		require.NotRegexp(t, rSyntax, stringIn(node), file)
	})
}

func TestRWordsEveryAdviceAndOutputOnce(t *testing.T) {
	for function, table := range map[string]string{"Advice": "library-advice.R", "Output": "library-messages.R"} {
		source, err := os.ReadFile(filepath.Join("../../rpkg/R", table))
		if os.IsNotExist(err) {
			t.Skip("the R package's source is not beside the library's")
		}
		require.NoError(t, err)
		uses := 0
		inspectLibrary(t, func(file string, node ast.Node) {
			call, ok := node.(*ast.CallExpr)
			if !ok || len(call.Args) == 0 || stringIn(call.Args[0]) == "" {
				return
			}
			if callee, ok := call.Fun.(*ast.SelectorExpr); ok && callee.Sel.Name == function {
				uses++
				entry := regexp.MustCompile(`[ (]` + stringIn(call.Args[0]) + ` = `)
				require.Len(t, entry.FindAll(source, -1), 1, "%s names %s, for %s", file, stringIn(call.Args[0]), table)
			}
		})
		require.NotZero(t, uses)
	}
}
