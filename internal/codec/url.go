package codec

import "reflect"

// A url.URL is stored by its fields, although it has the methods. Those print it and parse it again, which turns the
// path "//a/b" of a request into the host "a", and fails for "//a:b/c". Go has reordered the fields, so the format
// has an order of its own.
var urlFields = [...]string{
	"Scheme", "Opaque", "User", "Host", "Path", "RawPath", "OmitHost", "ForceQuery", "RawQuery", "Fragment", "RawFragment",
}

// isURL goes by name, so that a program which has no URL does not link net/url.
func isURL(t reflect.Type) bool { return t.PkgPath() == "net/url" && t.Name() == "URL" }

func fieldsOfURL(t reflect.Type) (fields []reflect.StructField) {
	for _, name := range urlFields {
		f, _ := t.FieldByName(name) // Go never removes an exported field
		fields = append(fields, f)
	}
	return fields
}
