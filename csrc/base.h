// Units, results and small helpers that the whole core shares.
#ifndef OFFHEAP_BASE_H
#define OFFHEAP_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

_Static_assert(sizeof(void *) == 8, "arena needs a 64-bit target");

#define OFFHEAP_PAGE_SHIFT 13
#define OFFHEAP_PAGE ((size_t)1 << OFFHEAP_PAGE_SHIFT)
#define OFFHEAP_HUGE_PAGE ((size_t)2 << 20)
#define OFFHEAP_CACHE_LINE 64

// Every address fits in 48 bits, which leaves a handle 16 for its tag.
#define OFFHEAP_ADDRESS_BITS 48

// No request may exceed the address space of a process. Each entry point checks this first, so
// rounding and adding sizes afterwards cannot overflow.
#define OFFHEAP_MAX_SIZE ((size_t)1 << 47)

// Spans start on a page, so any alignment up to a page would do; this is the one we promise.
#define OFFHEAP_MAX_ALIGN 4096

typedef enum {
  OFFHEAP_OK,
  OFFHEAP_INVALID,    // the request makes no sense
  OFFHEAP_LIMIT,      // the account's limit forbids it
  OFFHEAP_NO_MEMORY,  // the system refused
} offheap_status;

// For fields that are read without their lock, also from Go, which cannot name _Atomic types.
#define OFFHEAP_LOAD(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define OFFHEAP_STORE(field, value) __atomic_store_n(&(field), (value), __ATOMIC_RELEASE)
#define OFFHEAP_ADD(field, value) __atomic_fetch_add(&(field), (value), __ATOMIC_RELAXED)
#define OFFHEAP_SUB(field, value) __atomic_fetch_sub(&(field), (value), __ATOMIC_RELAXED)

// Validators return NULL, or the text of the first invariant that does not hold.
#define OFFHEAP_REQUIRE(invariant)                     \
  do {                                                 \
    if (!(invariant)) return __FILE__ ": " #invariant; \
  } while (0)

static inline size_t offheap_min(size_t a, size_t b) {
  return a < b ? a : b;
}

static inline size_t offheap_max(size_t a, size_t b) {
  return a > b ? a : b;
}

// In both, unit is a power of two.
static inline size_t offheap_round_down(size_t n, size_t unit) {
  return n & ~(unit - 1);
}

static inline size_t offheap_round_up(size_t n, size_t unit) {
  return offheap_round_down(n + unit - 1, unit);
}

#endif
