%% The role of the MC Service User Database (TS 29.283 6.2).
%%
%%   listen                         the port
%%   put SERVICE ID DATAID DOCUMENT the new number, then each subscriber's result
%%   get SERVICE ID                 number and document of each profile
%%   subscribers SERVICE ID         their hosts
%%   redirect URI                   send every request there
%%   overload PERCENT               report that reduction in answers; 0 ends it
-module(mcdatabase).
-export([init/0, command/1, request/2]).
-include_lib("diameter/include/diameter.hrl").

-define(SUCCESS, #{'Result-Code' => [2001]}).

init() ->
    ets:new(profiles, [named_table, public, ordered_set]),
    ets:new(subscriptions, [named_table, public, bag]).

command([<<"listen">>]) ->
    mcnode:listen(audited);
command([<<"put">>, Service, Id, DataId, Document]) ->
    User = {Service, Id},
    N = binary_to_integer(DataId),
    Profile = {N, next(User, N), base64:decode(Document)},
    store(User, Profile),
    [element(2, Profile) | [notify(User, S, [Profile]) || S <- subscribers(User)]];
command([<<"get">>, Service, Id]) ->
    [[Seq, base64:encode(Doc)] || {_, Seq, Doc} <- profiles({Service, Id})];
command([<<"subscribers">>, Service, Id]) ->
    [Host || {Host, _} <- subscribers({Service, Id})];
command([<<"redirect">>, Uri]) ->
    persistent_term:put(redirect, Uri);
command([<<"overload">>, Text]) ->
    Percent = binary_to_integer(Text),
    persistent_term:put(report, [#{'OC-Sequence-Number' => erlang:unique_integer([positive, monotonic]),
                                   'OC-Report-Type' => 0,
                                   'OC-Reduction-Percentage' => [Percent],
                                   'OC-Validity-Duration' => [case Percent of 0 -> 0; _ -> 600 end]}]).

request(Name, Request) ->
    case persistent_term:get(redirect, none) of
        none ->
            User = mcnode:user(Request),
            Answer = case Name of 'DPullR' -> 'DPullA'; 'DUR' -> 'DUA' end,
            {Answer, maps:merge(overload(Request), serve(Name, User, profiles(User), Request))};
        Uri ->
            Host = #diameter_avp{data = {diameter_gen_base_rfc6733, 'Redirect-Host', Uri}},
            {'answer-message', #{'Result-Code' => 3006, 'AVP' => [Host]}}
    end.

serve(_, _, [], _) ->
    refusal(5001);
serve('DPullR', User, Profiles, Request) ->
    #{'Data-Identification' := Asked} = Request,
    #{'Data-Identification' := Asked} = mcnode:identify(User),
    [Flags] = maps:get('DPR-Flags', Request, [0]),
    case Flags band 1 of
        1 -> ets:insert(subscriptions, {User, sender(Request)});
        0 -> ets:delete_object(subscriptions, {User, sender(Request)})
    end,
    Chosen = [P || {N, _, _} = P <- Profiles, maps:get('User-Data-Id', Request, [N]) == [N]],
    ?SUCCESS#{'Data' => mcnode:data(Chosen), 'DPA-Flags' => [Flags band 1]};
serve('DUR', User, _, Request) ->
    Profiles = mcnode:profiles(Request),
    case lists:all(fun({N, Seq, _}) -> Seq == next(User, N) end, Profiles) of
        true ->
            [store(User, P) || P <- Profiles],
            [spawn(fun() -> notify(User, S, Profiles) end) || S <- subscribers(User), S /= sender(Request)],
            ?SUCCESS;
        false ->
            refusal(5105)
    end.

refusal(Code) -> #{'Experimental-Result' => [#{'Vendor-Id' => 10415, 'Experimental-Result-Code' => Code}]}.

%% Only a node that offers overload control may be sent a report (RFC 7683 5.1.2).
overload(#{'OC-Supported-Features' := [_]}) ->
    #{'OC-Supported-Features' => [#{'OC-Feature-Vector' => [1]}], 'OC-OLR' => persistent_term:get(report, [])};
overload(_) ->
    #{}.

notify(User, {Host, Realm} = Subscriber, Profiles) ->
    Avps = maps:remove('Data-Identification', mcnode:identify(User)),
    Request = Avps#{'Destination-Host' => Host, 'Destination-Realm' => Realm, 'Data' => mcnode:data(Profiles)},
    Answer = mcnode:call('NDR', Request, [{filter, host}]),
    %% A refusal ends the subscription (6.2.3.2).
    [ets:delete_object(subscriptions, {User, Subscriber}) || #{'Experimental-Result' := [_]} <- [Answer]],
    mcnode:result(Answer).

sender(#{'Origin-Host' := Host, 'Origin-Realm' := Realm}) -> {Host, Realm}.

subscribers(User) -> lists:sort([S || {_, S} <- ets:lookup(subscriptions, User)]).

profiles(User) -> [P || {_, P} <- ets:match_object(profiles, {{User, '_'}, '_'})].

store(User, {N, _, _} = Profile) -> ets:insert(profiles, {{User, N}, Profile}).

next(User, N) ->
    case ets:lookup(profiles, {User, N}) of
        [{_, {_, Seq, _}}] -> Seq rem 65535 + 1;
        [] -> 1
    end.
