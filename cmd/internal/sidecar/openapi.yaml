openapi: 3.0.3
info:
  title: mcctl serve
  version: "1"
  description: |
    Users' profiles from an MC Service User Database (3GPP TS 29.283), and the verdicts that they give, from a cache
    that the database keeps current. A reply that may be out of date has `stale` set.

    Percent-encode each ID and address, in a path and in a query. A parameter that a route does not have is refused.
    Later releases may add properties to replies and values to enums, but never change or remove one.
servers:
  - url: http://127.0.0.1:8283
security:
  - {}
  - token: []

paths:
  /v1/users/{service}/{id}:
    parameters: &user
      - $ref: "#/components/parameters/service"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/emergency"
      - $ref: "#/components/parameters/priority"
      - $ref: "#/components/parameters/resource_priority"
      - $ref: "#/components/parameters/Resource-Priority"
      - $ref: "#/components/parameters/realm"
      - $ref: "#/components/parameters/timeout"
    get:
      operationId: user
      summary: Read a user's profiles
      description: The first read pulls and subscribes, and later ones read memory.
      responses: &userReplies
        "200":
          description: The user.
          content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: unsubscribe
      summary: Forget a user who is not held, and end their subscription
      responses: &noContent
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /v1/users/{service}/{id}/refresh:
    parameters: *user
    post:
      operationId: refresh
      summary: Pull a user again, whatever is in memory
      responses: *userReplies
  /v1/users/{service}/{id}/explain:
    get:
      operationId: explain
      summary: Why a user is in the state that they are in. It never asks the database
      parameters:
        - $ref: "#/components/parameters/service"
        - $ref: "#/components/parameters/id"
      responses:
        "200":
          description: The explanation.
          content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/verdicts/{service}/call:
    parameters: &lookup
      - $ref: "#/components/parameters/service"
      - $ref: "#/components/parameters/emergency"
      - $ref: "#/components/parameters/priority"
      - $ref: "#/components/parameters/resource_priority"
      - $ref: "#/components/parameters/Resource-Priority"
      - $ref: "#/components/parameters/realm"
      - $ref: "#/components/parameters/timeout"
    get:
      operationId: call
      summary: Decide a call from the caller's profile and, if it is private, from the callee's too
      description: An emergency does not fail because the callee's profile cannot be had. Its verdict is then stale.
      parameters: &call
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/group"
        - $ref: "#/components/parameters/imminent_peril"
        - $ref: "#/components/parameters/alert"
        - $ref: "#/components/parameters/answer_mode"
        - $ref: "#/components/parameters/force_auto_answer"
        - $ref: "#/components/parameters/from_alias"
        - $ref: "#/components/parameters/to_alias"
        - $ref: "#/components/parameters/session"
        - $ref: "#/components/parameters/bytes"
        - $ref: "#/components/parameters/group_calls"
      responses: &verdict
        "200":
          description: The verdict, on one line. A refusal is 200 too.
          content: {application/json: {schema: {$ref: "#/components/schemas/Verdict"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/verdicts/{service}/outgoing:
    parameters: *lookup
    get:
      operationId: outgoing
      summary: Decide a call from the caller's profile alone
      parameters: *call
      responses: *verdict
  /v1/verdicts/{service}/incoming:
    parameters: *lookup
    get:
      operationId: incoming
      summary: Decide a call from the profile of the user in `to` alone
      parameters: *call
      responses: *verdict
  /v1/verdicts/{service}/first-to-answer:
    parameters: *lookup
    get:
      operationId: firstToAnswer
      summary: Decide a first-to-answer call, and say who may be rung
      parameters:
        - $ref: "#/components/parameters/from"
        - {name: callee, in: query, required: true, description: Give it once for each callee., schema: {type: array, items: {type: string}}}
      responses: *verdict
  /v1/verdicts/{service}/alert:
    parameters: *lookup
    get:
      operationId: alert
      summary: Decide an emergency alert that comes without a call
      description: The profile is read as an emergency, unless `emergency` is false.
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/group"
      responses: *verdict
  /v1/verdicts/{service}/affiliation:
    parameters: *lookup
    get:
      operationId: affiliation
      summary: Decide a request to affiliate to the group in `to`
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: affiliations, in: query, description: How many other groups the user is affiliated to., schema: &count {type: integer, minimum: 0}}
      responses: *verdict
  /v1/verdicts/{service}/service:
    parameters: *lookup
    get:
      operationId: service
      summary: Decide service authorisation
      parameters:
        - $ref: "#/components/parameters/from"
        - {name: authorizations, in: query, description: How many other clients of the user are authorised., schema: *count}
      responses: *verdict
  /v1/verdicts/{service}/action:
    parameters: *lookup
    get:
      operationId: action
      summary: Decide a request that needs only one permission
      parameters:
        - $ref: "#/components/parameters/from"
        - {name: permission, in: query, required: true, example: allow-cancel-group-emergency, schema: {type: string, maxLength: 256}}
      responses: *verdict
  /v1/verdicts/{service}/members:
    parameters: *lookup
    post:
      operationId: members
      summary: Decide a group call for each of its members
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [members]
              properties:
                members:
                  type: array
                  minItems: 1
                  maxItems: 10000
                  items:
                    type: object
                    required: [id]
                    properties:
                      id: {type: string}
                      group_calls: {type: integer, minimum: 0, description: How many other group calls the member is in.}
      responses:
        "200":
          description: One line of JSON for each member. Those in memory come at once, and each of the others when their profile arrives.
          content: {application/x-ndjson: {schema: {$ref: "#/components/schemas/Member"}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/holds/{service}/{id}:
    parameters:
      - $ref: "#/components/parameters/service"
      - $ref: "#/components/parameters/id"
      - name: name
        in: query
        description: Tells apart the holds of one user, such as one for each registered contact.
        schema: {type: string, maxLength: 256, default: ""}
    put:
      operationId: hold
      summary: Keep a user in memory and subscribed until the lease expires, or renew the lease
      description: A renewal needs no database. Leases do not survive a restart, and the next renewal restores them.
      parameters:
        - {name: ttl, in: query, description: "Seconds, or a time such as 30m. From 1 s to 168 h.", schema: {type: string, default: "3600"}}
        - name: wait
          in: query
          description: With false, the reply comes at once and the user loads in the background, through any outage. `realm` is not allowed then.
          schema: {type: boolean, default: true}
        - $ref: "#/components/parameters/emergency"
        - $ref: "#/components/parameters/priority"
        - $ref: "#/components/parameters/resource_priority"
        - $ref: "#/components/parameters/Resource-Priority"
        - $ref: "#/components/parameters/realm"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: Renewed.
          content: {application/json: {schema: {$ref: "#/components/schemas/Lease"}}}
        "201":
          description: The lease is new.
          content: {application/json: {schema: {$ref: "#/components/schemas/Lease"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: release
      summary: End a lease. The user stays cached until evicted
      responses: *noContent

  /v1/changes:
    get:
      operationId: changes
      summary: Hear of changes, removals and doubt, as server-sent events
      description: |
        The events are `ready`, `change` and `missed`. Changes are sent from `ready` on, so read the users that you
        depend on after it. Hold them too: nothing is heard of an evicted user.
      parameters:
        - {name: service, in: query, description: Only this service's users., schema: {$ref: "#/components/schemas/ServiceName"}}
        - {name: Last-Event-ID, in: header, description: Says that this is a reconnection. Nothing is replayed., schema: {type: string}}
      responses:
        "200":
          description: The stream. The schema is that of each event's data.
          content:
            text/event-stream:
              schema:
                oneOf:
                  - $ref: "#/components/schemas/ReadyEvent"
                  - $ref: "#/components/schemas/ChangeEvent"
                  - $ref: "#/components/schemas/MissedEvent"
        default: {$ref: "#/components/responses/Error"}

  /v1/troubled:
    get:
      operationId: troubled
      summary: The users who are stale, are held but have not loaded, or whose pulls fail
      description: It looks at every user in memory, so it is for an operator and not for a call.
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 0, maximum: 10000, default: 100}}
      responses:
        "200":
          description: The users, in no order.
          content: {application/json: {schema: {$ref: "#/components/schemas/Troubled"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/status:
    get:
      operationId: status
      summary: The server's condition
      responses:
        "200":
          description: The condition.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/health:
    get:
      operationId: health
      summary: Whether profiles can be kept current
      description: It is 503, with the cause, if they cannot. The server still gives what it has, marked stale.
      parameters:
        - {name: service, in: query, description: Only this service's databases., schema: {$ref: "#/components/schemas/ServiceName"}}
        - {name: realm, in: query, description: "Only this realm's databases, such as a partner's.", schema: {type: string}}
      responses: &probe
        "200":
          description: All is well.
          content: {application/json: {schema: {$ref: "#/components/schemas/OK"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/removals/accept:
    post:
      operationId: acceptRemovals
      summary: Forget the users whom the brake on mass removal keeps for emergencies
      responses:
        "200":
          description: How many users were kept.
          content: {application/json: {schema: {$ref: "#/components/schemas/UserCount"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/snapshot:
    get:
      operationId: writeSnapshot
      summary: Every user in memory, in the format of the snapshot file
      responses:
        "200":
          description: The snapshot. It holds profiles in clear text.
          content: &snapshot {application/octet-stream: {schema: {type: string, format: binary}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: readSnapshot
      summary: Add a snapshot's users, each stale until pulled again
      description: No user who is already here is replaced. If the body is damaged, the users before that point stay.
      requestBody: {required: true, content: *snapshot}
      responses:
        "200":
          description: How many users are now in memory.
          content: {application/json: {schema: {$ref: "#/components/schemas/UserCount"}}}
        default: {$ref: "#/components/responses/Error"}
  /healthz:
    get: {operationId: healthz, summary: Whether the process is alive, responses: *probe}
  /readyz:
    get:
      operationId: readyz
      summary: Whether to send requests here
      description: It is 503 until a pull has been answered or a snapshot loaded. A later outage does not change it.
      responses: *probe
  /metrics:
    get:
      operationId: metrics
      summary: Metrics for Prometheus
      responses:
        "200": {description: The metrics., content: {text/plain: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /openapi.yaml:
    get:
      operationId: openapi
      summary: This document
      responses:
        "200": {description: The document., content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed if the server was given a token.}

  parameters:
    service: {name: service, in: path, required: true, schema: {$ref: "#/components/schemas/ServiceName"}}
    id: {name: id, in: path, required: true, description: The MC Service ID., example: "sip:alice@example.org", schema: {type: string}}
    emergency:
      name: emergency
      in: query
      description: Whether it is an emergency, for the verdict and for the queues. By default it is one if its priority is an emergency's.
      schema: {type: boolean}
    priority:
      name: priority
      in: query
      description: A DRMP level, where 0 is the highest. Of several priorities in a request, the highest counts.
      schema: {type: integer, minimum: 0, maximum: 15}
    resource_priority:
      name: resource_priority
      in: query
      description: The text of a SIP Resource-Priority header. Unknown values are disregarded. It may be given several times.
      example: mcpttp.15
      allowEmptyValue: true
      schema: {type: string}
    Resource-Priority: {name: Resource-Priority, in: header, description: The same as `resource_priority`., schema: {type: string}}
    realm: {name: realm, in: query, description: The realm to ask for a user who is not yet bound to a database., schema: {type: string}}
    timeout:
      name: timeout
      in: query
      description: How long to wait for the database, in seconds or as in 500ms. At most 30 s; the default is the setting `timeout`.
      schema: {type: string}
    from: {name: from, in: query, required: true, description: "The caller, as an ID or as in a SIP header.", schema: {type: string}}
    to: {name: to, in: query, required: true, description: "The callee or the group, as an ID or as in a SIP header.", schema: {type: string}}
    group:
      name: group
      in: query
      description: Whether it is a group call. By default it is one if the caller's profile is asked and names `to` as a group.
      schema: {type: boolean}
    imminent_peril: {name: imminent_peril, in: query, description: It is an imminent peril group call., schema: {type: boolean}}
    alert: {name: alert, in: query, description: An emergency alert comes with the call., schema: {type: boolean}}
    answer_mode: {name: answer_mode, in: query, description: "The text of the Answer-Mode header: Auto or Manual.", allowEmptyValue: true, schema: {type: string}}
    force_auto_answer: {name: force_auto_answer, in: query, description: "The call has Priv-Answer-Mode: Auto.", schema: {type: boolean}}
    from_alias: {name: from_alias, in: query, description: The caller's functional alias., schema: {type: string}}
    to_alias: {name: to_alias, in: query, description: The callee's functional alias., schema: {type: string}}
    session: {name: session, in: query, description: "In MCData, it opens a session and is not a single message.", schema: {type: boolean}}
    bytes: {name: bytes, in: query, description: "In MCData, the size of the payload.", schema: *count}
    group_calls: {name: group_calls, in: query, description: How many other group calls the profile's user is in., schema: *count}

  responses:
    Error:
      description: A failure. `x-codes` in the schema Code gives each code's status.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}

  schemas:
    Service: {type: string, enum: [MCPTT, MCVideo, MCData]}
    ServiceName: {type: string, enum: [mcptt, mcvideo, mcdata, MCPTT, MCVideo, MCData]}
    Stale: {type: boolean, description: The database may have a newer version.}
    Doubt: {type: string, description: "Why it is stale, in a few words for people.", example: link trouble}
    Age: {type: number, minimum: 0, description: How long ago a stale version was last thought current. It is 0 unless stale.}
    Strings: {type: array, items: {type: string}}
    OK: {type: object, required: [ok], properties: {ok: {type: boolean}}}
    UserCount: {type: object, required: [users], properties: {users: *count}}

    User:
      type: object
      required: [stale, age_seconds, service, id, profiles]
      properties:
        stale: {$ref: "#/components/schemas/Stale"}
        doubt: {$ref: "#/components/schemas/Doubt"}
        age_seconds: {$ref: "#/components/schemas/Age"}
        service: {$ref: "#/components/schemas/Service"}
        id: {type: string}
        profiles: {type: array, items: {$ref: "#/components/schemas/Profile"}}
    Profile:
      type: object
      required: [data_id, sequence, xml]
      properties:
        data_id: &uint32 {type: integer, format: int64, minimum: 0}
        sequence: *uint32
        xml: {type: string, description: "The document, in UTF-8."}
        xml_base64: {type: string, format: byte, description: "The exact bytes, if `xml` differs from them."}
        summary: {$ref: "#/components/schemas/Summary"}
        unreadable: {type: string, description: Why there is no summary.}
    Summary:
      type: object
      required: [user_id, display_name, profile_name, organization, enabled, pre_selected, emergency_group, groups, contacts, functional_aliases, allows, problems]
      properties:
        user_id: {type: string}
        display_name: {type: string}
        profile_name: {type: string}
        organization: {type: string}
        enabled: {type: boolean}
        pre_selected: {type: boolean}
        emergency_group: {type: string}
        groups: {$ref: "#/components/schemas/Strings"}
        contacts: {$ref: "#/components/schemas/Strings"}
        functional_aliases: {$ref: "#/components/schemas/Strings"}
        allows: {$ref: "#/components/schemas/Strings"}
        problems: {$ref: "#/components/schemas/Strings"}

    Verdict:
      type: object
      required: [allowed, status, warning, stale, age_seconds]
      properties: &verdictProperties
        allowed: {type: boolean}
        status: {type: integer, description: "The SIP status to answer with, or 0 if there is nothing to object to."}
        warning: {type: integer, description: "The number that starts the text of the Warning header, or 0."}
        reason:
          type: string
          description: Why it was refused. An allowed call has one only if its alert was refused.
          enum: [no_profile, foreign_profile, disabled, no_status, bad_address, not_permitted, not_member, not_contact, not_listed_caller,
            wrong_target, alias_not_allowed, too_many_calls, too_many_affiliations, too_many_authorizations, too_large]
        why: {type: string, description: "The reason as a sentence. It has no text from the request or the profile, so it is safe in a header."}
        permission: {type: string, description: The permission that is lacking.}
        side: {type: string, enum: [caller, callee], description: Whose profile gave the reason.}
        stale: {$ref: "#/components/schemas/Stale"}
        doubt: {$ref: "#/components/schemas/Doubt"}
        age_seconds: {$ref: "#/components/schemas/Age"}
        callees: {type: array, items: {type: string}, description: Those who may be rung in a first-to-answer call.}
    Error:
      type: object
      required: [error, code]
      properties: &errorProperties
        error: {type: string, description: What went wrong. The words may change.}
        code: {$ref: "#/components/schemas/Code"}
        key: {type: string, description: The parameter at fault.}
        result: {type: integer, description: "The Diameter result, if the database gave one."}
    Member:
      description: A member's ID as it was given, with their verdict or the reason why there is none.
      oneOf:
        - type: object
          required: [id, allowed, status, warning, stale, age_seconds]
          properties: {<<: *verdictProperties, id: {type: string}}
        - type: object
          required: [id, error, code]
          properties: {<<: *errorProperties, id: {type: string}}

    Lease:
      type: object
      required: [service, id, name, ttl_seconds]
      properties:
        service: {$ref: "#/components/schemas/Service"}
        id: {type: string, description: "Normalised, as changes give it."}
        name: {type: string}
        ttl_seconds: {type: number}

    ReadyEvent: {type: object, maxProperties: 0, description: Changes are sent from here on.}
    ChangeEvent:
      type: object
      description: All that happened to one user since the last event about them.
      required: [service, id, events, stale, age_seconds, profiles]
      properties:
        service: {$ref: "#/components/schemas/Service"}
        id: {type: string, description: Normalised.}
        events: {type: array, items: {type: string, enum: [loaded, changed, stepped back, doubted, confirmed, removed, dropped]}}
        stale: {$ref: "#/components/schemas/Stale"}
        doubt: {$ref: "#/components/schemas/Doubt"}
        age_seconds: {$ref: "#/components/schemas/Age"}
        profiles:
          type: array
          description: The versions that are now in memory.
          items: {type: object, required: [data_id, sequence], properties: {data_id: *uint32, sequence: *uint32}}
    MissedEvent:
      type: object
      description: |
        The reader may have missed changes. After `reconnected`, read again the users that you depend on. After
        `fell_behind`, changes come late and versions may be skipped, but each user's last state still comes.
      required: [reason]
      properties:
        reason: {type: string, enum: [reconnected, fell_behind]}

    Explanation:
      type: object
      required: [service, id, state, stale, age_seconds, holds, summary, details]
      properties:
        service: {$ref: "#/components/schemas/Service"}
        id: {type: string, description: Normalised.}
        state: {type: string, enum: [absent, loading, unknown, trusted, stale]}
        stale: {$ref: "#/components/schemas/Stale"}
        doubt: {$ref: "#/components/schemas/Doubt"}
        age_seconds: {$ref: "#/components/schemas/Age"}
        holds: *count
        summary: {type: string, description: "The database, the link, and the last and next pulls, in one line."}
        details: {type: object, additionalProperties: true, description: The Go type mcclient.Explanation.}
    Troubled:
      type: object
      required: [users, more]
      properties:
        users: {type: array, items: {$ref: "#/components/schemas/Explanation"}}
        more: {type: boolean, description: The limit has left some out.}
    Status:
      type: object
      required: [ready, healthy, users, users_held, users_in_doubt, users_removed, bytes, max_bytes, holds, readers, waiting, client]
      properties:
        ready: {type: boolean}
        healthy: {type: boolean}
        problem: {type: string, description: Why it is not healthy.}
        users: *count
        users_held: *count
        users_in_doubt: *count
        users_removed: {type: integer, description: Kept only by the brake on mass removal.}
        bytes: {type: integer, format: int64}
        max_bytes: {type: integer, format: int64}
        holds: *count
        readers: *count
        waiting: *count
        client: {type: object, additionalProperties: true, description: "The Go type mcclient.Status: links, databases, overload and the snapshot file."}

    Code:
      type: string
      description: The cause of a failure, for programs to test.
      enum: [bad_parameter, bad_body, bad_snapshot, invalid_user, invalid_update, bad_token, foreign_host, web_page,
        user_unknown, unknown_data, no_hold, no_route, wrong_method, no_profile, held, out_of_sync, body_too_large,
        throttled, too_busy, too_many_waiting, too_many_holds, too_many_readers, too_many_transfers, invalid_config,
        internal, unreadable_profile, redirect, bad_answer, cannot_be_read, cannot_be_modified, cannot_be_notified,
        data_not_recognized, operation_not_allowed, too_much_data, feature_unsupported, no_subscription,
        required_key_not_provided, unable_to_comply, refused, unreachable, unable_to_deliver, too_stale,
        data_not_available, prior_update_in_progress, mass_removal, not_sent, canceled, closed, not_ready, draining,
        unhealthy, timeout, outcome_unknown, over_budget]
      x-codes:
        "400": [bad_parameter, bad_body, bad_snapshot, invalid_user, invalid_update]
        "401": [bad_token]
        "403": [foreign_host, web_page]
        "404": [user_unknown, unknown_data, no_hold, no_route]
        "405": [wrong_method]
        "409": [no_profile, held, out_of_sync]
        "413": [body_too_large]
        "429": [throttled, too_busy, too_many_waiting, too_many_holds, too_many_readers, too_many_transfers]
        "500": [invalid_config, internal]
        "502": [unreadable_profile, redirect, bad_answer, cannot_be_read, cannot_be_modified, cannot_be_notified,
          data_not_recognized, operation_not_allowed, too_much_data, feature_unsupported, no_subscription,
          required_key_not_provided, unable_to_comply, refused]
        "503": [unreachable, unable_to_deliver, too_stale, data_not_available, prior_update_in_progress, mass_removal,
          not_sent, canceled, closed, not_ready, draining, unhealthy]
        "504": [timeout, outcome_unknown]
        "507": [over_budget]
