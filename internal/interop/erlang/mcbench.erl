%% A database that does the least it can, for benchmarks: every user has the same
%% profile, and a subscription is confirmed and forgotten.
%%
%%   listen DOCUMENT    the port
-module(mcbench).
-export([init/0, command/1, request/2]).

init() -> ok.

command([<<"listen">>, Document]) ->
    persistent_term:put(data, mcnode:data([{1, 1, base64:decode(Document)}])),
    mcnode:listen(plain).

request('DPullR', Request) ->
    {'DPullA', #{'Result-Code' => [2001], 'Data' => persistent_term:get(data),
                 'DPA-Flags' => maps:get('DPR-Flags', Request, [0])}}.
