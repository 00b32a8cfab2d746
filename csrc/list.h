// An intrusive doubly linked list. The zero value is empty.
#ifndef OFFHEAP_LIST_H
#define OFFHEAP_LIST_H

#include "base.h"

typedef struct offheap_link {
  struct offheap_link *prev, *next;
} offheap_link;

typedef struct {
  offheap_link *first, *last;
} offheap_list;

// Inserts link before next, or at the end if next is NULL.
static inline void offheap_list_insert(offheap_list *list, offheap_link *link, offheap_link *next) {
  link->next = next;
  link->prev = next ? next->prev : list->last;
  *(link->prev ? &link->prev->next : &list->first) = link;
  *(next ? &next->prev : &list->last) = link;
}

static inline void offheap_list_push_front(offheap_list *list, offheap_link *link) {
  offheap_list_insert(list, link, list->first);
}

static inline void offheap_list_push_back(offheap_list *list, offheap_link *link) {
  offheap_list_insert(list, link, NULL);
}

static inline void offheap_list_remove(offheap_list *list, offheap_link *link) {
  *(link->prev ? &link->prev->next : &list->first) = link->next;
  *(link->next ? &link->next->prev : &list->last) = link->prev;
}

#endif
