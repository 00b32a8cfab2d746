package layout

import (
	"fmt"
	"reflect"
)

// A Part is a place in the memory of a type.
type Part struct {
	Path string // from the name of the whole
	Type reflect.Type
}

func (p *Part) String() string {
	if p.Path == p.Type.String() {
		return "the type is " + p.Path
	}
	return fmt.Sprintf("%s is of type %v", p.Path, p.Type)
}

// Find looks through the structs and arrays of t for the first part of an unwanted kind. It is nil if there is none.
func Find(t reflect.Type, unwanted func(reflect.Kind) bool) *Part {
	return find(t, t.String(), unwanted)
}

func find(t reflect.Type, path string, unwanted func(reflect.Kind) bool) *Part {
	switch kind := t.Kind(); {
	case kind == reflect.Array:
		if t.Len() > 0 {
			return find(t.Elem(), path+"[0]", unwanted)
		}
	case kind == reflect.Struct:
		for i := range t.NumField() {
			if part := find(t.Field(i).Type, path+"."+t.Field(i).Name, unwanted); part != nil {
				return part
			}
		}
	case unwanted(kind):
		return &Part{path, t}
	}
	return nil
}

// IsPointer is Find's test for what the collector must see: all but bools and numbers, which are the first kinds.
func IsPointer(kind reflect.Kind) bool { return kind > reflect.Complex128 }
