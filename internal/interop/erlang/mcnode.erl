%% A Diameter node for TS 29.283 on OTP's diameter application, driven line by line
%% from standard input. Each reply is a line that begins with "= "; the node ends
%% with its input. Documents travel in base64.
%%
%%   erl -noshell -run mcnode main ROLE HOST REALM
%%
%% The role is a module with init/0, command/1 and request/2.
-module(mcnode).
-export([main/1, listen/1, connect/2, call/3, result/1, user/1, identify/1, data/1, profiles/1, words/1]).
-export([peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, prepare_retransmit/3,
         handle_answer/4, handle_error/4, handle_request/3]).
-include_lib("diameter/include/diameter.hrl").

-define(LOOPBACK, {127, 0, 0, 1}).
-define(SERVICES, [{<<"mcptt">>, 'MCPTT-ID', 1}, {<<"mcvideo">>, 'MCVideo-ID', 2}, {<<"mcdata">>, 'MCData-ID', 4}]).

main([Role, Host, Realm]) ->
    persistent_term:put(role, list_to_atom(Role)),
    persistent_term:put(origin, #{'Origin-Host' => list_to_binary(Host), 'Origin-Realm' => list_to_binary(Realm)}),
    ok = io:setopts([binary]),
    ok = diameter:start(),
    ok = diameter:start_service(node, [
        {'Origin-Host', Host}, {'Origin-Realm', Realm}, {'Vendor-Id', 0}, {'Product-Name', "OTP diameter"},
        {'Supported-Vendor-Id', [10415]},
        {'Vendor-Specific-Application-Id', [[{'Vendor-Id', 10415}, {'Auth-Application-Id', [mcdm:id()]}]]},
        {decode_format, map}, {string_decode, false},
        %% Without this, a peer that comes back after an abrupt close gets no answer.
        {restrict_connections, false},
        %% Without this entry the common application is RFC 3588's.
        {application, [{alias, base}, {dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]},
        {application, [{alias, mcdm}, {dictionary, mcdm}, {module, ?MODULE}, {answer_errors, callback}]}]),
    mcaudit:init(),
    (role()):init(),
    serve().

serve() ->
    case io:get_line("") of
        eof -> halt(0);
        Line ->
            io:format("= ~s~n", [words(command(string:lexemes(Line, " \n")))]),
            serve()
    end.

command([<<"faults">>]) -> mcaudit:faults();
command([<<"seen">>]) -> mcaudit:seen();
command([<<"drop">>]) -> [exit(Link, shutdown) || Link <- mcaudit:links()], ok;
command([<<"disconnect">>]) -> diameter:stop_service(node);
command(Words) -> (role()):command(Words).

role() -> persistent_term:get(role).

words(List) when is_list(List) -> lists:join(" ", [words(W) || W <- List, W /= []]);
words(Word) when is_binary(Word) -> Word;
words(Term) -> io_lib:format("~0p", [Term]).

%% Links. An audited one also has a short watchdog, so that tests see that exchange,
%% and never distrusts its peer, since a busy machine may be slow to answer.

listen(Audit) ->
    {ok, Ref} = diameter:add_transport(node, {listen, transport(Audit, [{port, 0}])}),
    port(Ref).

port(Ref) ->
    case [Port || {listen, Port, _} <- diameter_tcp:ports(Ref)] of
        [Port] -> Port;
        [] -> timer:sleep(5), port(Ref)
    end.

connect(Port, Audit) ->
    true = diameter:subscribe(node),
    {ok, _} = diameter:add_transport(node, {connect, transport(Audit, [{raddr, ?LOOPBACK}, {rport, Port}])}),
    receive
        #diameter_event{info = Info} when element(1, Info) == up -> ok;
        #diameter_event{info = {closed, _, Why, _}} -> {closed, Why}
    end.

transport(plain, Socket) ->
    tcp(false, Socket);
transport(audited, Socket) ->
    [{watchdog_timer, {erlang, abs, [300]}}, {watchdog_config, [{okay, 0}, {suspect, 0}]}
     | tcp(fun mcaudit:message/2, Socket)].

tcp(Callback, Socket) ->
    [{transport_module, diameter_tcp},
     {transport_config, [{ip, ?LOOPBACK}, {nodelay, true}, {message_cb, opening(Callback)} | Socket]}].

%% diameter sends its CEA before its service knows of the peer, and silently drops
%% a request that comes in between. So the first one waits here, in the process of
%% the link, and then hands over to Callback.
opening(Callback) ->
    fun(recv, <<_:8/binary, Application:32, _/binary>> = Bytes) when Application /= 0 ->
            await_service(),
            pass(Callback, recv, Bytes) ++ Callback;
       (Direction, Message) ->
            pass(Callback, Direction, Message)
    end.

pass(false, ack, _) -> [];
pass(false, _, Message) -> [Message];
pass(Callback, Direction, Message) -> Callback(Direction, Message).

await_service() ->
    Known = [Link || Connection <- diameter:service_info(node, connections), {port, Port} <- Connection, {owner, Link} <- Port],
    lists:member(self(), Known) orelse begin timer:sleep(1), await_service() end.

%% Messages. A user is {Service, ID}, and a profile {DataId, Sequence, Document}.

call(Name, Avps, Options) ->
    #{'Origin-Host' := Host} = Origin = persistent_term:get(origin),
    Common = Origin#{'Session-Id' => diameter:session_id(Host), 'Auth-Session-State' => 1},
    diameter:call(node, mcdm, [Name | maps:merge(Common, Avps)], [{timeout, 20000} | Options]).

result(#{'Experimental-Result' := [#{'Vendor-Id' := Vendor, 'Experimental-Result-Code' := Code}]}) ->
    iolist_to_binary(io_lib:format("~b/~b", [Vendor, Code]));
result(#{'Result-Code' := [Code]}) -> Code;
result(#{'Result-Code' := Code}) -> Code;
result(Failure) -> Failure.

user(#{'User-Identifier' := [Ids]}) ->
    [User] = [{Service, Id} || {Service, Avp, _} <- ?SERVICES, Id <- maps:get(Avp, Ids, [])],
    User.

identify({Service, Id}) ->
    {_, Avp, Flag} = lists:keyfind(Service, 1, ?SERVICES),
    #{'User-Identifier' => [#{Avp => [Id]}],
      'Data-Identification' => [#{'Data-Identification-Prefix' => 1, 'Data-Identification-Flags' => Flag}]}.

data(Profiles) ->
    [#{'MC-Service-User-Profile-Data' =>
           [#{'User-Data-Id' => [N], 'Sequence-Number' => [Seq], 'User-Data' => [Doc]} || {N, Seq, Doc} <- Profiles]}].

profiles(Avps) ->
    [{N, Seq, Doc} || Data <- maps:get('Data', Avps, []),
                      #{'User-Data-Id' := [N], 'Sequence-Number' := [Seq], 'User-Data' := [Doc]}
                          <- maps:get('MC-Service-User-Profile-Data', Data, [])].

%% The diameter_app callbacks.

peer_up(_, _, State) -> State.
peer_down(_, _, State) -> State.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_answer(#diameter_packet{msg = [_ | Decoded], avps = All}, _, _, _) ->
    Decoded#{redirects => [Uri || #diameter_avp{code = 292, data = Uri} <- All]}.
handle_error(Why, _, _, _) -> {error, Why}.

%% After a decoding error, diameter replaces the result and adds Failed-AVP itself.
handle_request(#diameter_packet{msg = [Name | #{'Session-Id' := Session} = Request]}, _, _) ->
    Common = (persistent_term:get(origin))#{'Session-Id' => Session},
    case (role()):request(Name, Request) of
        {'answer-message', Avps} -> {reply, ['answer-message' | maps:merge(Common, Avps)]};
        {Answer, Avps} -> {reply, [Answer | maps:merge(Common#{'Auth-Session-State' => 1}, Avps)]}
    end.
