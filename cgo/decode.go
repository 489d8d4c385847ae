package main

import (
	"cmp"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-json"

	"ivsurv/core/fault"
)

// decode reads a JSON object into the fields that its keys name in any of the tables. Each field is a pointer or, for a
// key that is known but not allowed, the error to return. A null value leaves a number or a string as it was, and
// empties a list.
// It stores every value that it can, and returns the error of the first key, in alphabetical order, that has one.
func decode(text string, tables ...map[string]any) error {
	given, err := members(text)
	if err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		var field any
		for _, fields := range tables {
			field = cmp.Or(field, fields[key])
		}
		err = cmp.Or(err, decodeMember(key, given[key], field))
	}
	return err
}

// decodeMember stores one key's value in its field, which is nil if the key is unknown.
func decodeMember(key string, value json.RawMessage, field any) error {
	const longestKey = 80 // in a message
	name := fault.Named(key[:min(len(key), longestKey)])
	switch field := field.(type) {
	case nil:
		return fault.Errorf(fault.Argument, "option_unknown", "unknown option %v", name)
	case error:
		return field
	}
	if expected, ok := store(value, field); !ok {
		return fault.Errorf(fault.Argument, "option_wrong_type", "%v must be %s, not %.80s", name, expected, value)
	}
	return nil
}

// members splits a JSON object into its keys and values. It then reads the object again key by key, since a map
// would silently keep the last value of a key that is given twice.
func members(text string) (map[string]json.RawMessage, error) {
	var given map[string]json.RawMessage
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	if err := json.Unmarshal([]byte(text), &given); err != nil {
		return nil, fault.Errorf(fault.Argument, "options_not_json", "the options are not a JSON object: %.200v", err)
	}
	// Every key has a colon, so none is repeated unless there are colons to spare.
	if strings.Count(text, ":") == len(given) {
		return given, nil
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
			return nil, fault.Errorf(fault.Argument, "options_not_json", "the options are not a JSON object")
		}
		if !sameValue(value, given[key]) {
			return nil, fault.Errorf(fault.Argument, "option_repeated", "the option `%.80s` is given twice, as %.80s and %.80s", key, value, given[key])
		}
	}
	return given, nil
}

// sameValue reports whether two pieces of JSON have the same value, however they are spelt.
func sameValue(a, b json.RawMessage) bool {
	var x, y any
	return string(a) == string(b) || json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && reflect.DeepEqual(x, y)
}

// store decodes a value into a field, and reports whether it could. It also returns, in words, the type that the field needs.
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

// storeList is store for a list, which must hold no null.
func storeList[T any](value json.RawMessage, field *[]T) bool {
	var items []*T
	if json.Unmarshal(value, &items) != nil || slices.Contains(items, nil) {
		return false
	}
	*field = nil
	return json.Unmarshal(value, field) == nil
}

// storeWhole is store for a whole number. It takes 1e3 and 1000.0 too, since many writers of JSON have only doubles.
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
