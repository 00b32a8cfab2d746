#include "pool.h"

#include "record.h"

// Small enough for a pool that is hardly used; its pages are not resident until they are.
#define DEFAULT_BLOCK ((size_t)64 << 10)

static offheap_record_pool pool_records;

offheap_status offheap_pool_create(size_t object_size, size_t initial_count, size_t grow_count,
                                   size_t limit, offheap_pool **result) {
  if (object_size == 0 || object_size % 8 != 0 ||
      offheap_max(offheap_max(initial_count, grow_count), 1) > OFFHEAP_MAX_SIZE / object_size) {
    return OFFHEAP_INVALID;
  }
  offheap_pool *pool = offheap_record_new(&pool_records, sizeof *pool);
  if (!pool) return OFFHEAP_NO_MEMORY;
  pool->account.limit = limit;

  offheap_central *central = &pool->central;
  offheap_central_init(central, &pool->account, object_size, 0);
  central->keep_empty = true;
  central->share_spans = initial_count > 0 || grow_count > 0;
  central->block_size =
      grow_count > 0 ? offheap_central_block_size(central, grow_count)
                     : offheap_max(DEFAULT_BLOCK / central->span_size, 1) * central->span_size;
  if (initial_count > 0) {
    size_t size = offheap_central_block_size(central, initial_count);
    offheap_status status = offheap_account_take(&pool->account, size, size, &central->block);
    if (status != OFFHEAP_OK) {
      offheap_pool_destroy(pool);
      return status;
    }
  }
  *result = pool;
  return OFFHEAP_OK;
}

void offheap_pool_destroy(offheap_pool *pool) {
  offheap_slots_give_all(&pool->account);
  pthread_mutex_destroy(&pool->central.lock);
  offheap_record_delete(pool);
}
