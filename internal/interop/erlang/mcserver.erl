%% The role of an MC server, the database's client.
%%
%%   connect PORT REALM
%%   pull SERVICE ID FLAGS                      the answer
%%   update SERVICE ID DATAID SEQUENCE DOCUMENT the answer
%%   notified                                   the user and profiles of each notification so far
-module(mcserver).
-export([init/0, command/1, request/2]).

init() -> ets:new(notifications, [named_table, public, ordered_set]).

command([<<"connect">>, Port, Realm]) ->
    persistent_term:put(realm, Realm),
    mcnode:connect(binary_to_integer(Port), audited);
command([<<"pull">>, Service, Id, Flags]) ->
    call('DPullR', (mcnode:identify({Service, Id}))#{'DPR-Flags' => [binary_to_integer(Flags)]});
command([<<"update">>, Service, Id, DataId, Seq, Document]) ->
    Data = mcnode:data([{binary_to_integer(DataId), binary_to_integer(Seq), base64:decode(Document)}]),
    call('DUR', (maps:remove('Data-Identification', mcnode:identify({Service, Id})))#{'Data' => Data});
command([<<"notified">>]) ->
    [Words || {_, Words} <- ets:tab2list(notifications)].

request('NDR', Request) ->
    ets:insert(notifications, {erlang:unique_integer([monotonic]), [tuple_to_list(mcnode:user(Request)), profiles(Request)]}),
    {'NDA', #{'Result-Code' => [2001]}}.

call(Name, Avps) ->
    Request = Avps#{'Destination-Realm' => persistent_term:get(realm), 'DRMP' => [5],
                    'OC-Supported-Features' => [#{'OC-Feature-Vector' => [1]}]},
    case mcnode:call(Name, Request, []) of
        #{} = Answer ->
            [mcnode:result(Answer),
             [subscribed || [Flags] <- [maps:get('DPA-Flags', Answer, [])], Flags band 1 == 1],
             profiles(Answer),
             [[reduce, Percent] || #{'OC-Reduction-Percentage' := [Percent]} <- maps:get('OC-OLR', Answer, [])],
             maps:get(redirects, Answer)];
        Failure ->
            Failure
    end.

profiles(Avps) -> [[N, Seq, base64:encode(Doc)] || {N, Seq, Doc} <- mcnode:profiles(Avps)].
