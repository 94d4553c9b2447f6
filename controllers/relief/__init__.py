"""Each minute, a violation of the network's limits is relieved before any promise is kept. It is in no paper."""
