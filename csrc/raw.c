#include "raw.h"

#include "addrmap.h"
#include "record.h"

static offheap_record_pool raw_records;

offheap_status offheap_raw_create(offheap_account **raw) {
  *raw = offheap_record_new(&raw_records, sizeof **raw);
  if (!*raw) return OFFHEAP_NO_MEMORY;
  (*raw)->raw = true;
  return OFFHEAP_OK;
}

void offheap_raw_destroy(offheap_account *raw) {
  while (raw->spans.last) offheap_account_release(raw, offheap_span_of_owner_link(raw->spans.last));
  offheap_record_delete(raw);
}

offheap_status offheap_raw_take(offheap_account *raw, size_t size, uintptr_t *extent) {
  offheap_span *span;
  offheap_status status = offheap_account_take(raw, size, size, &span);
  if (status == OFFHEAP_OK) *extent = span->start;
  return status;
}

void offheap_raw_release(offheap_account *raw, uintptr_t extent) {
  offheap_account_release(raw, offheap_addrmap_get(extent));
}
