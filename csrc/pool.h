// A pool: one central list whose blocks have the sizes that the user chose.
#ifndef OFFHEAP_POOL_H
#define OFFHEAP_POOL_H

#include "central.h"

typedef struct {
  offheap_central central;
  offheap_account account;
} offheap_pool;

// object_size is a multiple of 8. A count of 0 picks the default; any other initial count is taken
// at once.
offheap_status offheap_pool_create(size_t object_size, size_t initial_count, size_t grow_count,
                                   size_t limit, offheap_pool **pool);
void offheap_pool_destroy(offheap_pool *pool);

#endif
