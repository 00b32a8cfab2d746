// LevelDB's arena: allocations are bumped out of blocks, and freed all together. One thread uses it
// at a time. Memory comes back zeroed.
//
// Go repeats the two inline fast paths on its own copy of the cursor, and calls the slow one.
#ifndef OFFHEAP_ARENA_H
#define OFFHEAP_ARENA_H

#include "extents.h"

//   account.in_use == sum of the sizes of the blocks
//   usage == account.in_use + one pointer for each block
typedef struct {
  uintptr_t cursor, end;  // what is left of the current block
  size_t block_size;
  size_t usage;           // may be read from any thread
  offheap_status status;  // why the last NULL was returned
  offheap_account account;
  offheap_extents extents;
} offheap_arena;

offheap_status offheap_arena_create(size_t block_size, size_t limit, uint32_t processor,
                                    offheap_arena **arena);
void offheap_arena_reset(offheap_arena *arena);
void offheap_arena_trim(offheap_arena *arena);
void offheap_arena_destroy(offheap_arena *arena);

// Serves a request that does not fit the current block.
void *offheap_arena_allocate_slow(offheap_arena *arena, size_t size, size_t align);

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
