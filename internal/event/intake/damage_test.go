package intake

import (
	"bytes"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// junk is in every text that damage makes up, so that a test can tell it from what mending might.
const junk = "junk"

var junkValues = []any{
	nil, "", " ", junk, junk + " with spaces", "#" + junk, "Subscription/" + junk, "urn:" + junk + " x", "<b>" + junk, "%" + junk + "=",
	map[string]any{}, []any{}, []any{nil}, true, map[string]any{junk: junk}, map[string]any{"url": "urn:" + junk},
}

var strayMembers = map[string]any{
	junk: junk, "_" + junk: junk, "meta": map[string]any{"project": junk}, "id": junk + "/!", "name": junk, "query": junk + "?",
	"severity": "notice", "outcomeDesc": junk, "networkString": junk, "userId": map[string]any{"value": junk}, "valueString": junk,
	"text":      map[string]any{"status": junk, "div": "<script>" + junk},
	"period":    map[string]any{"start": "2026-03-02T10:00:00", "end": "2020-01-01"},
	"extension": []any{map[string]any{"url": "urn:" + junk}, map[string]any{"valueCode": junk}},
	"contained": []any{map[string]any{"resourceType": "Observation", "id": junk + "_1", "meta": map[string]any{"versionId": "1"}}},
}

func oneOf[T any](random *rand.Rand, options []T) T { return options[random.IntN(len(options))] }

// objectsIn lists a JSON value's objects, in a steady order.
func objectsIn(value any) (objects []map[string]any) {
	switch v := value.(type) {
	case map[string]any:
		objects = append(objects, v)
		for _, key := range slices.Sorted(maps.Keys(v)) {
			objects = append(objects, objectsIn(v[key])...)
		}
	case []any:
		for _, item := range v {
			objects = append(objects, objectsIn(item)...)
		}
	}
	return objects
}

func damageJSON(random *rand.Rand, text []byte) []byte {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var root map[string]any
	if err := decoder.Decode(&root); err != nil {
		panic(err)
	}
	object := root
	if random.IntN(4) > 0 {
		object = oneOf(random, objectsIn(root))
	}
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(object)), func(key string) bool { return key == "resourceType" })
	if len(keys) == 0 || random.IntN(5) == 0 {
		key := oneOf(random, slices.Sorted(maps.Keys(strayMembers)))
		object[key] = strayMembers[key]
	} else if key := oneOf(random, keys); random.IntN(5) == 0 {
		delete(object, key)
	} else {
		object[key] = damageValue(random, object[key])
	}
	return testenv.Must(json.Marshal(root))
}

func damageValue(random *rand.Rand, value any) any {
	switch random.IntN(4) {
	case 0:
		return oneOf(random, junkValues)
	case 1:
		return []any{value, value}
	}
	switch v := value.(type) {
	case []any:
		if len(v) > 0 {
			return v[0]
		}
	case string:
		if zoneless, ok := strings.CutSuffix(v, "Z"); ok && strings.Contains(v, ":") {
			return zoneless
		}
		return " " + v + " "
	case bool, json.Number:
		return string(testenv.Must(json.Marshal(v)))
	}
	return []any{value}
}

var xmlPrimitive = regexp.MustCompile(`<(\w+) value="([^"]*)"/>`)

func damageXML(random *rand.Rand, text []byte) []byte {
	all := xmlPrimitive.FindAllSubmatchIndex(text, -1)
	if len(all) == 0 {
		return text
	}
	at := oneOf(random, all)
	replacement := oneOf(random, []string{
		``, `$0$0`, `<$1/>`, `<$1 value=""/>`, `<$1>$2</$1>`, `<$1 value=" $2 "/>`, `<$1 value="junk junk"/>`, `<$1 value="$2" junk="1"/>`,
		`$0<junk value="junk"/>`, `$0<extension url="urn:junk"/>`, `<$1 xmlns="" value="$2"/>`, `$0<id value="junk!"/>`, `$0 junk`,
	})
	return slices.Concat(text[:at[0]], xmlPrimitive.Expand(nil, []byte(replacement), text, at), text[at[1]:])
}
