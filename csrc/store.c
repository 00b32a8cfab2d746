#include "store.h"

#include "addrmap.h"
#include "record.h"

static offheap_record_pool store_records;

offheap_status offheap_store_create(offheap_account **store) {
  *store = offheap_record_new(&store_records, sizeof **store);
  if (!*store) return OFFHEAP_NO_MEMORY;
  (*store)->store = true;
  return OFFHEAP_OK;
}

void offheap_store_destroy(offheap_account *store) {
  while (store->spans.last)
    offheap_account_release(store, offheap_span_of_roster(store->spans.last));
  offheap_record_delete(store);
}

offheap_status offheap_store_take(offheap_account *store, size_t size, uintptr_t *extent) {
  offheap_span *span;
  offheap_status status = offheap_account_take(store, size, size, &span);
  if (status == OFFHEAP_OK) *extent = span->start;
  return status;
}

void offheap_store_release(offheap_account *store, uintptr_t extent) {
  offheap_account_release(store, offheap_addrmap_get(extent));
}
