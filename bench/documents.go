package main

import (
	"encoding/json"
	"fmt"
	"runtime"
	"strings"
)

// A document is what encoding/json makes of an object whose fields it does not know.
type document = map[string]any

// documentText is an order of 3 KB, with 32 objects, 14 arrays and 146 other values.
func documentText(i int) []byte {
	var lines, events []string
	for j := range 12 {
		lines = append(lines, fmt.Sprintf(`{"sku":"SKU-%06d","title":"A product with a long title, no. %d","quantity":%d,"gift":%t,`+
			`"price":{"amount":%d.99,"currency":"EUR","discount":null},"tags":["stocked","aisle-%d"]}`, (i+j)%1e6, j, j%3+1, j%4 == 0, 7*j+i%50, j))
	}
	for j, state := range []string{"created", "paid", "packed", "shipped", "delivered"} {
		events = append(events, fmt.Sprintf(`{"state":%q,"at":"2026-05-1%dT09:30:00Z","by":"worker-%d","attempt":%d}`, state, j, (i+j)%97, j%2+1))
	}
	return fmt.Appendf(nil, `{"id":"order-%010[1]d","version":3,"total":%[2]d.5,"paid":true,"coupon":null,"url":"https://shop.example.com/orders/%010[1]d",`+
		`"customer":{"id":%[1]d,"name":"Customer %[1]d","email":"customer-%[1]d@example.com","verified":true,"locale":"en-GB",`+
		`"address":{"street":"%[2]d Sample Street","city":"Springfield","zip":"49007","country":"US","lat":42.2917,"lon":-85.5872}},`+
		`"note":%[3]q,"lines":[%[4]s],"events":[%[5]s]}`,
		i, i%1000, "Please leave it with the neighbour if nobody is at home.", strings.Join(lines, ","), strings.Join(events, ","))
}

func sampleDocument(i int) (d document) {
	check(json.Unmarshal(documentText(i), &d))
	return d
}

func wideDocument() document {
	d := document{}
	for i := range 2000 {
		d[fmt.Sprint("key", i)] = float64(i)
	}
	return d
}

func documentMemory() experiment {
	const entries = 250_000
	measure := func(t table[int, document]) figures {
		for i := range entries {
			t.set(i, sampleDocument(i))
		}
		defer runtime.KeepAlive(t)
		return figures{{"peak resident, MiB", float64(memoryNow().PeakResident) / miB}, {"live Go heap, MiB", goHeapMiB()}, {"JSON, bytes", float64(len(documentText(entries)))}}
	}
	return experiment{name: "map/documents", title: "250,000 JSON documents of 3 KB", rounds: 3, long: true, sides: mapSides(measure)[:2]}
}
