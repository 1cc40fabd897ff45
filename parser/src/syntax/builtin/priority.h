// The macros that specs in the style of Sudvarg et al. expect. Baton works out pool sizes and
// knows these settings without a declaration, so little is left for them to do.
#define rpc(threads) seL4RPCCall
#define task_priority_attributes()
#define interface_priority_attributes(interface)
