#include "stock.h"

#include "addrmap.h"

static void enlist(offheap_stock *stock, offheap_span *span) {
  span->stock = stock;
  offheap_freelist_insert(&stock->free[span->huge], span);
  offheap_list_push_back(&stock->by_age, &span->roster);
  stock->size += span->size;
}

void offheap_stock_remove(offheap_span *span) {
  offheap_stock *stock = span->stock;
  offheap_freelist_remove(&stock->free[span->huge], span);
  offheap_list_remove(&stock->by_age, &span->roster);
  stock->size -= span->size;
  span->stock = NULL;
}

// The span of the stock at address, if it may merge with span.
static offheap_span *partner(const offheap_stock *stock, const offheap_span *span,
                             uintptr_t address) {
  offheap_span *other = offheap_addrmap_get(address);
  return other && other->stock == stock && other->huge == span->huge ? other : NULL;
}

static void absorb(offheap_span *span, offheap_span *neighbour) {
  if (!neighbour) return;
  offheap_stock_remove(neighbour);
  offheap_span_join(span, neighbour);
}

void offheap_stock_add(offheap_stock *stock, offheap_span *span) {
  absorb(span, partner(stock, span, span->start - 1));
  absorb(span, partner(stock, span, offheap_span_end(span)));
  enlist(stock, span);
}

offheap_span *offheap_stock_carve(offheap_stock *stock, size_t size, size_t align, bool huge) {
  offheap_span *found = offheap_freelist_find(&stock->free[huge], size, align);
  if (!found) return NULL;
  offheap_stock_remove(found);
  offheap_span *span = found;
  if (found->start % align != 0) {
    span = offheap_span_split(found, align - found->start % align);
    enlist(stock, found);
  }
  if (!span || span->size == size) return span;
  offheap_span *rest = offheap_span_split(span, size);
  offheap_stock_add(stock, rest ? rest : span);
  return rest ? span : NULL;
}

void offheap_stock_cede(offheap_span *next, offheap_span *span, size_t size) {
  offheap_stock *stock = next->stock;
  offheap_stock_remove(next);
  if (size == next->size) {
    offheap_span_join(span, next);
  } else {
    offheap_span_shift(span, next, size);
    enlist(stock, next);
  }
}

const char *offheap_stock_check(const offheap_stock *stock) {
  size_t listed = 0, aged = 0;
  for (int huge = 0; huge < 2; huge++) {
    const char *fault = offheap_freelist_check(&stock->free[huge], &listed);
    if (fault) return fault;
  }
  OFFHEAP_EACH_SPAN(span, stock->by_age, roster) {
    const char *fault = offheap_span_check(span);
    if (fault) return fault;
    OFFHEAP_REQUIRE(span->stock == stock && span->stamp == 0);
    OFFHEAP_REQUIRE(!partner(stock, span, offheap_span_end(span)));
    aged += span->size;
  }
  OFFHEAP_REQUIRE(listed == stock->size && aged == listed);
  return NULL;
}
