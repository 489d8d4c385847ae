package main

import (
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-json"

	"ivsurv/core/fault"
)

// decode reads a JSON object into the fields that its keys name. A null value
// leaves a number or a string as it was, and empties a list.
func decode(text string, fields map[string]any) error {
	given, err := members(text)
	if err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		field, known := fields[key]
		if !known {
			return fault.New(fault.Argument, "unknown option `%.80s`", key)
		}
		if expected, ok := store(given[key], field); !ok {
			return fault.New(fault.Argument, "`%s` must be %s, not %.80s", key, expected, given[key])
		}
	}
	return nil
}

// members goes key by key, since a map would keep the last of a repeated key in silence.
func members(text string) (map[string]json.RawMessage, error) {
	var given map[string]json.RawMessage
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	if err := json.Unmarshal([]byte(text), &given); err != nil {
		return nil, fault.New(fault.Argument, "the options are not a JSON object: %.200v", err)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	_, _ = decoder.Token() // the brace, which is known to be there
	for len(given) > 0 && decoder.More() {
		var value json.RawMessage
		token, err := decoder.Token()
		if err == nil {
			err = decoder.Decode(&value)
		}
		key, isKey := token.(string)
		if err != nil || !isKey {
			return nil, fault.New(fault.Argument, "the options are not a JSON object")
		}
		if !sameValue(value, given[key]) {
			return nil, fault.New(fault.Argument, "the option `%.80s` is given twice, as %.80s and %.80s", key, value, given[key])
		}
	}
	return given, nil
}

func sameValue(a, b json.RawMessage) bool {
	var x, y any
	return string(a) == string(b) || json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && reflect.DeepEqual(x, y)
}

// store also says what the value should have been.
func store(value json.RawMessage, field any) (expected string, ok bool) {
	switch field := field.(type) {
	case *string:
		expected = "a string"
	case *bool:
		expected = "true or false"
	case *float64:
		expected = "a number"
	case *[]string:
		return "a list of strings", storeList(value, field)
	case *[]float64:
		return "a list of numbers", storeList(value, field)
	case *uint64:
		return "a whole number, not negative", storeWhole(value, field)
	case *int:
		return "a whole number", storeWhole(value, field)
	}
	return expected, json.Unmarshal(value, field) == nil
}

func storeList[T any](value json.RawMessage, field *[]T) bool {
	var items []*T
	if json.Unmarshal(value, &items) != nil || slices.Contains(items, nil) {
		return false
	}
	*field = nil
	return json.Unmarshal(value, field) == nil
}

// storeWhole takes 1e3 and 1000.0 too, as many writers of JSON have only doubles.
func storeWhole[T int | uint64](value json.RawMessage, field *T) bool {
	text := string(value)
	if exact, err := strconv.ParseUint(text, 10, 64); err == nil {
		*field = T(exact)
		return *field >= 0
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || number != math.Trunc(number) || math.Abs(number) > 1<<53 {
		return text == "null"
	}
	*field = T(int64(number))
	return float64(*field) == number
}
