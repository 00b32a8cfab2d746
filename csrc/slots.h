// A span cut into equal slots. Nothing is stored in a slot, so a write after free cannot mislead
// the allocator, or hide a second free. That costs time when cores free each other's objects, for
// they write to the same cache lines of the record beside the span. It says which of three states
// each slot is in:
//
//   available   its bit is set; guarded by the central list's lock
//   listed      neither; it waits in a processor's free list
//   live        its byte is not 0; written without a lock by whoever holds the slot
#ifndef OFFHEAP_SLOTS_H
#define OFFHEAP_SLOTS_H

#include "account.h"

// One page of the smallest objects. It bounds the search for an available slot at 16 words.
#define OFFHEAP_MAX_SLOTS 1024

typedef struct {
  uintptr_t address;
  uintptr_t live;  // the address of its byte
} offheap_slot;

// The distance between objects. AddressSanitizer gets a poisoned gap that keeps their alignment,
// except under a limit, which should be reached exactly when it is in production.
size_t offheap_slots_stride(const offheap_account *account, size_t object_size);

// Cuts a span into available slots. Returns false if there is no memory for the record.
bool offheap_slots_cut(offheap_account *account, offheap_span *span, size_t object_size,
                       uint32_t size_class);

// Undoes the cut that has the given stamp. Of several threads that try at once, one succeeds.
bool offheap_slots_uncut(offheap_span *span, uintptr_t stamp);

// Undoes the cut, if any, and gives the span back.
void offheap_slots_give_span(offheap_account *account, offheap_span *span);

// The same for every span of the account.
void offheap_slots_give_all(offheap_account *account);

// Takes up to count available slots, lowest first, and returns how many it took.
size_t offheap_slots_take(offheap_span *span, offheap_slot *slots, size_t count);

// Makes a slot available. Returns false if it already was, is live, or is not the span's.
bool offheap_slots_put(offheap_span *span, offheap_slot slot);

// Validates a span, and adds the size of its live objects to *live.
const char *offheap_slots_check(const offheap_span *span, size_t *live);

#endif
