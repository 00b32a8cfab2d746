// LevelDB's arena: allocations are bumped out of blocks, and freed all together. One thread uses it
// at a time, except for offheap_arena_take_block. Memory comes back zeroed.
//
// Go repeats the two inline fast paths on its own copy of the cursor, and calls the slow one.
#ifndef OFFHEAP_ARENA_H
#define OFFHEAP_ARENA_H

#include <pthread.h>

#include "extents.h"

//   account.in_use == sum of the sizes of the blocks
//   usage == account.in_use + one pointer for each block
typedef struct {
  uintptr_t cursor, end;  // what is left of the current block
  size_t block_size;
  uint32_t processor;     // whose extent cache it uses
  size_t usage;           // may be read from any thread
  offheap_status status;  // why the last NULL was returned
  offheap_account account;
  offheap_extents extents;
  pthread_mutex_t lock;  // only offheap_arena_take_block needs it
} offheap_arena;

typedef struct {
  uintptr_t start;
  offheap_status status;
} offheap_block;

// Returns a closed arena, or NULL. To open it, set block_size, processor and account.limit. That
// takes no call, so Go keeps closed arenas and opens them again.
offheap_arena *offheap_arena_create(void);
void offheap_arena_reset(offheap_arena *arena);
void offheap_arena_trim(offheap_arena *arena);
void offheap_arena_close(offheap_arena *arena);    // gives every page back
void offheap_arena_destroy(offheap_arena *arena);  // of a closed arena

// Serves a request that does not fit the current block.
void *offheap_arena_allocate_slow(offheap_arena *arena, size_t size, size_t align);

// Gives a block to a caller that keeps a cursor of its own. Any number of threads may call this at
// once, and each zeroes its block outside the lock.
offheap_block offheap_arena_take_block(offheap_arena *arena, size_t size, size_t align);

// In both, size is at least 1.
static inline void *offheap_arena_allocate(offheap_arena *arena, size_t size) {
  if (size <= arena->end - arena->cursor) {
    void *result = (void *)arena->cursor;
    arena->cursor += size;
    return result;
  }
  return offheap_arena_allocate_slow(arena, size, 1);
}

static inline void *offheap_arena_allocate_aligned(offheap_arena *arena, size_t size,
                                                   size_t align) {
  uintptr_t padded = offheap_round_up(arena->cursor, align);
  if (padded <= arena->end && size <= arena->end - padded) {
    arena->cursor = padded + size;
    return (void *)padded;
  }
  return offheap_arena_allocate_slow(arena, size, align);
}

#endif
