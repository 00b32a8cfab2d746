#include "arena.h"

#include "record.h"

// LevelDB's blocks come from malloc, which aligns them so.
#define BLOCK_ALIGN 16

// With a line to spare, since processors fetch lines in pairs and the next record is another's.
#define RECORD_SIZE (sizeof(offheap_arena) + OFFHEAP_CACHE_LINE)

// About as long as it takes to carve a few blocks.
#define LOCK_TRIES 200

static offheap_record_pool arena_records;

static bool is_valid(size_t size, size_t align) {
  return size > 0 && size <= OFFHEAP_MAX_SIZE && align > 0 && align <= OFFHEAP_MAX_ALIGN &&
         (align & (align - 1)) == 0;
}

static offheap_status carve_block(offheap_arena *arena, size_t size, size_t align,
                                  offheap_range *dirty) {
  if (!arena->account.cache) arena->account.cache = offheap_extentcache_of(arena->processor);
  offheap_status status = offheap_extents_carve(&arena->extents, &arena->account, size,
                                                offheap_max(align, BLOCK_ALIGN), dirty);
  if (status != OFFHEAP_OK) return status;
  OFFHEAP_STORE(arena->account.in_use, arena->account.in_use + size);
  OFFHEAP_STORE(arena->usage, arena->usage + size + sizeof(void *));
  return OFFHEAP_OK;
}

static void *allocate_new_block(offheap_arena *arena, size_t size, size_t align) {
  offheap_range dirty;
  arena->status = carve_block(arena, size, align, &dirty);
  if (arena->status != OFFHEAP_OK) return NULL;
  offheap_zero(dirty);
  return (void *)dirty.start;
}

// The lock is held for far less time than it takes to sleep and be woken, so this tries a while.
static void lock(offheap_arena *arena) {
  for (int i = 0; i < LOCK_TRIES; i++) {
    if (pthread_mutex_trylock(&arena->lock) == 0) return;
  }
  pthread_mutex_lock(&arena->lock);
}

offheap_block offheap_arena_take_block(offheap_arena *arena, size_t size, size_t align) {
  if (!is_valid(size, align)) return (offheap_block){0, OFFHEAP_INVALID};
  offheap_range dirty;
  lock(arena);
  offheap_status status = carve_block(arena, size, align, &dirty);
  pthread_mutex_unlock(&arena->lock);
  if (status != OFFHEAP_OK) return (offheap_block){0, status};
  offheap_zero(dirty);
  return (offheap_block){dirty.start, OFFHEAP_OK};
}

void *offheap_arena_allocate_slow(offheap_arena *arena, size_t size, size_t align) {
  if (!is_valid(size, align) || arena->block_size > OFFHEAP_MAX_SIZE) {
    arena->status = OFFHEAP_INVALID;
    return NULL;
  }
  // A large request gets a block to itself and the current block stays current. So the tail that a
  // smaller request abandons below is less than a quarter of a block, padding aside.
  if (size > arena->block_size / 4) return allocate_new_block(arena, size, align);

  size_t block_size = arena->block_size;
  void *block = allocate_new_block(arena, block_size, align);
  // At the limit, the last of some very long blocks are shorter.
  while (arena->status == OFFHEAP_LIMIT && block_size / 2 >= offheap_max(size, OFFHEAP_PAGE)) {
    block = allocate_new_block(arena, block_size /= 2, align);
  }
  if (!block) return NULL;
  arena->cursor = (uintptr_t)block + size;
  arena->end = (uintptr_t)block + block_size;
  return block;
}

offheap_arena *offheap_arena_create(void) {
  offheap_arena *arena = offheap_record_new(&arena_records, RECORD_SIZE);
  if (arena) pthread_mutex_init(&arena->lock, NULL);
  return arena;
}

void offheap_arena_reset(offheap_arena *arena) {
  arena->cursor = arena->end = 0;
  OFFHEAP_STORE(arena->usage, 0);
  OFFHEAP_STORE(arena->account.in_use, 0);
  offheap_extents_reset(&arena->extents);
}

void offheap_arena_trim(offheap_arena *arena) {
  offheap_extents_trim(&arena->extents, &arena->account);
}

// Newest first, so that the small early extents, which the next arena will ask for, stay warm.
void offheap_arena_close(offheap_arena *arena) {
  offheap_account *account = &arena->account;
  while (account->spans.last)
    offheap_account_give(account, offheap_span_of_owner_link(account->spans.last));
  arena->cursor = arena->end = arena->usage = 0;
  arena->account = (offheap_account){0};
  arena->extents = (offheap_extents){0};
}

void offheap_arena_destroy(offheap_arena *arena) {
  pthread_mutex_destroy(&arena->lock);
  offheap_record_delete(arena);
}
